"""Keeping the user's text as text in a notebook."""


def without_maths(html: str) -> str:
    """Set each dollar sign in an element of its own, since a notebook would read ``$...$`` as mathematics."""
    return html.replace("$", "<span>$</span>")
