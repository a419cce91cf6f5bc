"""What a driver raises. Every message names the instrument and the cause."""


class InstrumentError(Exception):
    """An instrument did not do what was asked."""

    def __init__(self, instrument: str, cause: str) -> None:
        super().__init__(f"{instrument}: {cause}")
        self.instrument = instrument
        self.cause = cause


class LinkError(InstrumentError):
    """The link failed: refused, dropped, silent, or carrying a reply that cannot be read."""


class IdentityError(InstrumentError):
    """Another instrument than the expected one answers at the address."""


class RefusedError(InstrumentError):
    """The instrument reported an error, or a setting is outside its range."""


class ReadBackError(InstrumentError):
    """A setting read back differs from the one sent."""


class StateLostError(InstrumentError):
    """A confirmed setting changed by itself, so readings since it was confirmed are in doubt."""


class ConfigError(ValueError):
    """An instrument's entry in the bench file cannot be used. `key` is the key at fault."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key
