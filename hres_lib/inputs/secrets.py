"""Keeping what the environment holds out of messages."""

import re
from urllib.parse import unquote


def secrets_in(url: str) -> list[str]:
    """The parts of a URL that may be secret: its password, and the values of its query.

    A password with a bare `@` is misread by every parser, so its pieces count too.
    """
    password = re.search(r"://[^:/@]*:(.*)@", url, re.DOTALL)
    found = [password[1], *password[1].split("@")] if password else []
    return [
        url,
        *found,
        *re.findall(r"(?i)[?&;][^=&;]*(?:pass|pwd|token|key)[^=&;]*=([^&;]+)", url),
    ]


def redacted(text: str, *secrets: str) -> str:
    """Others' words as a message may carry them: on one line, short, and without the secrets."""
    forms = {form for secret in secrets for form in (secret, unquote(secret)) if form}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return " ".join(text.split())[:300].rstrip(".")
