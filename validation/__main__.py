"""`python -m validation [NAME…]` prints every check as a Markdown table, and fails if one does."""

import sys
from importlib import import_module

from validation import EXACT, REFERENCE, SITES
from validation.harness import REFERENCE_FOLDER


def main(names: list[str]) -> int:
    failed = False
    print("| Case | Check | Result | Limit | |\n|---|---|---|---|---|")
    for name in names or (*EXACT, *REFERENCE, *SITES):
        if name in REFERENCE and not REFERENCE_FOLDER.is_dir():
            print(f"| {name} | skipped: ../shared/reference is absent | | | |")
            continue
        for check in import_module(f"validation.{name}").checks():
            print(
                f"| {name} | {check.name} | {check.value:.3g} | {check.limit} | {'pass' if check.passed else 'FAIL'} |"
            )
            failed |= not check.passed
    return int(failed)


sys.exit(main(sys.argv[1:]))
