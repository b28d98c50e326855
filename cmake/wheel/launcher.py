"""The wheel's `conestream` command. The program finds its libraries from the path that it is started by."""

import os
import signal
import sys


def main() -> None:
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    program = os.path.join(os.path.dirname(os.path.abspath(__file__)), "conestream")
    os.execv(program, [program, *sys.argv[1:]])
