from .operator import Transients

__all__ = ["Transients"]
