"""The command ``xcwt``.

So that ``--help`` is quick, `entry`, `messages`, `commands`, `options` and `job` import nothing heavy until a command
runs. The other files are imported only then.
"""

from .entry import main

__all__ = ["main"]
