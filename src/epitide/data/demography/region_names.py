"""Tell a region's name from its code."""

_LONGEST_CODE = 3


def is_code(label: str) -> bool:
    """01, E06000001, NSW and bc are codes. Goa is a name."""
    if any(map(str.isdigit, label)):
        return True
    return label.isascii() and len(label) <= _LONGEST_CODE and not label.istitle()
