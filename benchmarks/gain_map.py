"""Prints how far a gain map moves a picture's middle tones and its highlights on an HDR screen, in stops.

    python -m benchmarks.gain_map RENDER.exr ...

libultrahdr decodes each JPEG. The middle tones are the pixels within half a stop of middle grey in the
ordinary picture, and the highlights are its brightest hundredth. Each figure is a median.
"""

import sys
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np

import layerkit

LUMINANCE, GREY = (0.2126, 0.7152, 0.0722), 0.18


def main() -> None:
    print(f"{'':28}{'middle':>12}{'highlights':>12}")
    for file in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            tree, plain, with_map = layerkit.read(file), Path(folder, "plain.jpg"), Path(folder, "hdr.jpg")
            layerkit.export(plain, tree)
            layerkit.export(with_map, tree, gain_map=True)
            ordinary = layerkit.read(plain, estimate="none").collapse() @ LUMINANCE
            shown = imagecodecs.ultrahdr_decode(with_map.read_bytes(), dtype=np.float16)[..., :3] @ LUMINANCE
        middle = (ordinary > GREY * 2**-0.5) & (ordinary < GREY * 2**0.5)
        highlights = ordinary >= np.quantile(ordinary, 0.99)
        moves = (np.log2(np.median(shown[part] / ordinary[part])) for part in (middle, highlights))
        print(f"{file.stem:28}" + "".join(f"{move:12.2f}" for move in moves), flush=True)


if __name__ == "__main__":
    main()
