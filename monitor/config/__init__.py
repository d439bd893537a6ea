"""The config file: all the settings, how they are read, and what is said when they are wrong."""

from monitor.config.loading import load_config
from monitor.config.model import Config

__all__ = ["Config", "load_config"]
