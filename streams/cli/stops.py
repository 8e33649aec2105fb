"""The signals that ask a command to stop, beside Ctrl-C."""

import signal


def stop_signals() -> list[signal.Signals]:
    """A terminal's closing is one, except under `nohup` and on Windows."""
    hangup = getattr(signal, "SIGHUP", None)
    is_heard = hangup is not None and signal.getsignal(hangup) != signal.SIG_IGN
    return [signal.SIGTERM, signal.SIGHUP] if is_heard else [signal.SIGTERM]
