"""Tell the encoder options that read or write files of their own. Only a user's own command may give them."""

import re

# Those of FFmpeg, x264, x265 and SVT-AV1, wherever they stand: one option can hold a list of others.
_KEYS = re.compile(
    r"(?<!pro)file|stat(?!ic)|csv|dump|exec|clbin|opencl|analysis(?!.?mode)|recon(?![a-z])|scaling.?list"
    r"|dhdr|(?<!co)rpu|(?<!q)table|aom|config|cqm(?![48]|=flat|=jvt)|(?<![a-z])pass"
)
_NUMBER = re.compile(r"\d*\.\d+|\d+/\d+")
_PLAIN = re.compile(r"[a-z0-9_+=:,() -]*")  # nothing with which to name a folder or an extension


def may_name_a_file(key: str, setting: str) -> bool:
    option = f"{key}={setting}".lower()
    return bool(_KEYS.search(option)) or not _PLAIN.fullmatch(_NUMBER.sub("0", option))
