"""What stands in for the model in a run that has none."""

from epitide.model import Model

NO_MODEL = "no model"


def description(is_level: dict[str, bool]) -> Model:
    """A model that is never run. It only says which series are new counts, and which are levels."""
    return Model.model_validate(
        {
            "name": NO_MODEL,
            "compartments": ["Well", "Ill"],
            "flows": {
                "falling_ill": {"from": "Well", "to": "Ill", "rate": "0.1"},
                "getting_well": {"from": "Ill", "to": "Well", "rate": "0.1"},
            },
            "observations": {
                name: {"stock": "Ill"} if level else {"flow": "falling_ill"}
                for name, level in is_level.items()
            },
        }
    )
