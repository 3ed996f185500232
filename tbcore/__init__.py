"""Compartmental epidemic models from equations typed as text.

The public names are listed in `__init__.pyi`. Each loads its module on first use, so
that nobody waits for SciPy or Matplotlib before needing them.
"""

import lazy_loader

from tbcore import moved

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "__version__"]
moved.install()
