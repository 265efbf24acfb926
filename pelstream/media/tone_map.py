"""Filters that make ordinary BT.709 video of HDR.

FFmpeg's scaler can too, but leaves room for 10,000 nits and so makes ordinary scenes dim. Here reference
white (ITU-R BT.2408) stays bright, all below it keeps its light, and highlights bend smoothly toward white.
"""

from pelstream.media.frame_format import PRIMARIES_709, TRANSFER_PQ, FrameFormat

PRIMARIES_P3 = 12
WHITE, KNEE = 0.9, 0.5  # in SDR's light: where reference white would fall, and where the bend begins
GAMMA = 2.4  # ITU-R BT.1886

# A signal in variable 0 as light, with 1 at reference white (ITU-R BT.2100). HLG's is on a 1000-nit display.
_PQ = (
    "st(0,pow(ld(0),1/78.84375));"
    "pow(max(ld(0)-0.8359375,0)/(18.8515625-18.6875*ld(0)),1/0.1593017578)*10000/203"
)
_HLG = "pow(if(lt(ld(0),0.5),ld(0)*ld(0)/3,(exp((ld(0)-0.55991073)/0.17883277)+0.28466892)/12),1.2)*1000/203"
# From linear RGB to BT.709's.
_FROM_2020 = 1.6605, -0.5876, -0.0728, -0.1246, 1.1329, -0.0083, -0.0182, -0.1006, 1.1187
_FROM_P3 = 1.2249, -0.2249, 0, -0.0421, 1.0421, 0, -0.0196, -0.0786, 1.0983


def _curve(expression: str) -> tuple[str, str]:
    return "lutrgb", ":".join(f"{channel}='st(0,val/maxval);maxval*({expression})'" for channel in "rgb")


def steps(hdr: FrameFormat) -> list[tuple[str, str]]:
    """They end in 16-bit RGB."""
    light, room = _PQ if hdr.transfer == TRANSFER_PQ else _HLG, 1 - KNEE
    bent = f"st(1,{WHITE}*({light})-{KNEE});{KNEE}+ld(1)/(1+max(ld(1),0)/{room})"
    names = (row + column for row in "rgb" for column in "rgb")
    matrix = zip(names, _FROM_P3 if hdr.primaries == PRIMARIES_P3 else _FROM_2020, strict=True)
    gamut = [("colorchannelmixer", ":".join(f"{name}={value}" for name, value in matrix))]
    return [
        ("scale", "flags=bicubic+accurate_rnd+full_chroma_int"),
        ("format", "gbrp16le"),
        _curve(bent),
        *([] if hdr.primaries == PRIMARIES_709 else gamut),
        _curve(f"pow(ld(0),1/{GAMMA})"),
    ]
