"""Follow a page of the manual as its reader would: save its files, and run its commands.

From `tests/`: python -m guides PAGE FOLDER
"""

import re
import sys
from pathlib import Path

from launch import ROOT, launch

_BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
_SETTING_UP = ("make ", ". .venv/")


def follow(page, folder):
    """Returns how many blocks it ran."""
    count = 0
    folder.mkdir(parents=True, exist_ok=True)
    for language, title, text in _BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if title:
            (folder / title).write_text(text, encoding="utf-8")
            continue
        if language == "text":  # what a command prints
            continue
        script = "\n".join(one for one in text.splitlines() if not one.startswith(_SETTING_UP))
        interpreter = {"sh": ["sh", "-e"], "python": [sys.executable]}[language]
        result = launch([*interpreter, "-c", script], cwd=folder, timeout=900)
        assert result.returncode == 0, f"{script}\n{result.stdout}{result.stderr}"
        count += 1
    return count


if __name__ == "__main__":
    follow(sys.argv[1], Path(sys.argv[2]))
