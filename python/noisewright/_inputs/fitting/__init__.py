from .fit import StableFit, fit_stable

__all__ = ["StableFit", "fit_stable"]
