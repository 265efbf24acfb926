# Smooth playback in an mpv that was built with VapourSynth:
#
#   mpv --vf=vapoursynth=file=samples/mpv.vpy:buffered-frames=8 samples/balloons.mp4
#
# mpv defines video_in, container_fps and display_fps. A rate that it does not know is 0.
# Each frame carries its own duration, so video of variable rate keeps its length.
import pelstream.vapoursynth

MOST_FPS = 60  # raise it if your processor keeps up

fps = min(display_fps or MOST_FPS, MOST_FPS)
clip = video_in
if 0 < container_fps < 0.9 * fps:
    clip = pelstream.vapoursynth.interpolate(clip, fps=fps, input_fps=container_fps, preset="fast")
clip.set_output()
