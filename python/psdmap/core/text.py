"""Names that come from outside, made safe to write."""


def spreadsheet_text(name: str) -> str:
    """Anyone can name a Wi-Fi network, and a spreadsheet would run a name like =cmd()."""
    return f"'{name}" if name.lstrip()[0] in "=+-@" else name
