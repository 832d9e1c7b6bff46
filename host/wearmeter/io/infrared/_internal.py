"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.io.infrared._align import Shift, align
from wearmeter.io.infrared._frame import Frame, FrameOptions
from wearmeter.io.infrared._frame_files import read_frame, write_frame
from wearmeter.io.infrared._image_bench import measure_frames, read_image_bench
from wearmeter.io.infrared._overlay import write_overlay
from wearmeter.io.infrared._regions import Region, measure, propose_regions
