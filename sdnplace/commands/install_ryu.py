"""`sdnplace install-ryu`."""

from sdnplace.console import spinner


def install_ryu() -> None:
    """Install Ryu into this Python environment, so that the controller runs on it and not on os-ken."""
    from ryu_apps.runtime.compat import install
    from ryu_apps.runtime.compat.choice import RYU_FOLDER

    with spinner() as show:
        show(f"Installing Ryu {install.RYU_VERSION}")
        install.install_ryu()
    print(f"Ryu {install.RYU_VERSION} is installed in {RYU_FOLDER}, and ryu-manager runs on it.")


COMMANDS = (install_ryu,)
