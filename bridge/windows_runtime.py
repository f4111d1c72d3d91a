"""Recognises a missing or old Visual C++ runtime, which several libraries need and none brings."""

import re

# The system's own part of these messages is in the user's language.
_SIGNS = re.compile(
    r"DLL load failed|WinError (126|127|1114)\b|(find|load) (module|shared object file).*\.dll",
    re.DOTALL,
)
CURE = (
    "Microsoft's Visual C++ runtime is probably missing or too old; install it from"
    " https://aka.ms/vs/17/release/vc_redist.x64.exe"
)


def is_missing(error: BaseException) -> bool:
    """Whether this is how a library fails without it."""
    return isinstance(error, ImportError | OSError) and bool(_SIGNS.search(str(error)))
