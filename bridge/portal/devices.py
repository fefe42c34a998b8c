"""Names the kinds of device that have steps of their own, and guesses a visitor's."""

from enum import StrEnum

from bridge.record.clients import ClientKind


class Device(StrEnum):
    """Names a kind of device. The values stand in URLs."""

    IPHONE = "iphone"
    MAC = "mac"
    ANDROID = "android"
    WINDOWS = "windows"
    CHROMEBOOK = "chromebook"
    LINUX = "linux"

    @property
    def label(self) -> str:
        return "iPhone or iPad" if self is Device.IPHONE else self.capitalize()

    @property
    def noun(self) -> str:
        """Name the device as it is called after "your"."""
        nouns = {Device.ANDROID: "Android device", Device.WINDOWS: "Windows PC", Device.LINUX: "Linux computer"}
        return nouns.get(self, self.label)

    @property
    def kind(self) -> ClientKind:
        return ClientKind.APPLE if self in (Device.IPHONE, Device.MAC) else ClientKind(self.value)


# The first that a User-Agent holds counts: an iPhone's also says "Mac OS X", and Android's "Linux".
_SIGNS = {
    "iPhone": Device.IPHONE,
    "iPad": Device.IPHONE,
    "Android": Device.ANDROID,
    "CrOS": Device.CHROMEBOOK,
    "Windows": Device.WINDOWS,
    "Macintosh": Device.MAC,
    "Linux": Device.LINUX,
    "X11": Device.LINUX,
}


def guess_device(user_agent: str) -> Device:
    """Guess the device from its browser's User-Agent. An iPad may pass for a Mac, which the page's script corrects."""
    return next((device for sign, device in _SIGNS.items() if sign in user_agent), Device.IPHONE)
