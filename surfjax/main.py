"""The command line: `python -m surfjax.main --config=configs/unet.py`. Importing this module defines its flags."""

import errno
import importlib
import logging
import sys
from collections.abc import Sequence

from absl import app

from surfjax.cli import flags, logs, memory
from surfjax.errors import UserError


def _run(arguments: flags.Arguments) -> None:
    memory.keep_freed_memory()
    logs.quieten_libraries()
    # Modes import JAX. Doing so only now is what keeps --help quick.
    importlib.import_module(f"surfjax.modes.{arguments.mode}").run(arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command line, by default this process's, and returns its exit status: 2 for a user's mistake."""
    log = logging.getLogger("surfjax")
    earlier = log.handlers, log.propagate
    log.handlers, log.propagate = [logging.StreamHandler(sys.stdout)], False
    log.setLevel(logging.INFO)
    try:
        if argv is None:
            app.run(_run, flags_parser=lambda words: flags.parse(words[1:]))
        else:  # Called from another program, whose logging and exit are its own business.
            _run(flags.parse(argv))
    except UserError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        advice = " Free some space; the same command then resumes." if error.errno == errno.ENOSPC else ""
        print(f"Error: {error}.{advice}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as stop:
        print(f"\n{str(stop) or 'Interrupted.'}", file=sys.stderr)
        return 130
    finally:
        log.handlers, log.propagate = earlier
    return 0


if __name__ == "__main__":
    sys.exit(main())
