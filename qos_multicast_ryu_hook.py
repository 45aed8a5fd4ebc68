"""Let Ryu 4.34 start on a current eventlet, and keep its log readable.

`ryu.app.wsgi` imports a name that eventlet has dropped, so `ryu-manager` dies before it loads any
app. A .pth file installs this finder, which does nothing until Ryu's own modules are imported.
"""

import sys

_LOG_FORMAT = "%(asctime)s %(levelname)s %(message)s"


class _RyuFinder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "ryu.cmd.manager":
            silence_notices()
        elif name == "ryu.app.wsgi":
            import eventlet.wsgi

            vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", object())
            _put_times_in_the_log()


def silence_notices() -> None:
    """These are for the authors of Ryu and of dnspython. No user can act on them."""
    import logging
    import warnings

    warnings.filterwarnings("ignore", r"\s*Eventlet is deprecated")
    warnings.filterwarnings("ignore", ".* is deprecated", module=r"dns\.")
    # Some lock is always older than the patching. Eventlet says so outside the log's tree.
    if logging.lastResort:
        logging.lastResort.addFilter(lambda record: "were not greened" not in str(record.msg))


def _put_times_in_the_log() -> None:
    """Only when Ryu runs our app, and only where the operator has chosen no format."""
    import logging

    if (log := sys.modules.get("ryu.log")) is None:
        return
    start_logging = log.init_log

    def start_logging_with_times() -> None:
        start_logging()
        if any("qos_multicast_app" in app for app in log.CONF.app_lists + log.CONF.app):
            for handler in logging.getLogger().handlers:
                # Syslog, which is no stream, adds the time itself.
                if isinstance(handler, logging.StreamHandler) and not handler.formatter:
                    handler.setFormatter(logging.Formatter(_LOG_FORMAT))

    vars(log)["init_log"] = start_logging_with_times


sys.meta_path.insert(0, _RyuFinder)
