import lazy_loader

# `pk.datasets` is a module, which has to be imported before it is an attribute.
__getattr__, __dir__, _ = lazy_loader.attach(__name__, submodules=["datasets"])
