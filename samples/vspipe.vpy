# Any video at 60 frames a second, without sound:
#
#   vspipe -c y4m --arg source="$PWD/samples/balloons.mp4" samples/vspipe.vpy smooth.y4m
#
# It reads with BestSource (pip install vapoursynth-bestsource); any source filter will do.
import vapoursynth as vs

import pelstream.vapoursynth

clip = vs.core.bs.VideoSource(globals()["source"], cachemode=0)
pelstream.vapoursynth.interpolate(clip, fps=globals().get("fps", 60)).set_output()
