"""The models under other libraries' interfaces."""

import lazy_loader

# Each name loads on first use, so that it needs only its own library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
