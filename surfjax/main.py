"""Flags to one mode."""

import errno
import logging
import sys
from collections.abc import Sequence

from surfjax.cli import flags as cli
from surfjax.errors import UserError


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command line and returns its exit status: 2 for a user's mistake."""
    log = logging.getLogger("surfjax")
    earlier = log.handlers, log.propagate
    log.handlers, log.propagate = [logging.StreamHandler(sys.stdout)], False
    log.setLevel(logging.INFO)
    try:
        flags, fields = cli.parse(sys.argv[1:] if argv is None else argv)
        from surfjax.modes import commands

        commands.run(flags, fields)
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
