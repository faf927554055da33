"""The metadata that is copied to every output: resolution, copyright, time code, frame rate, projection."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from layerkit.io.frame_rates import frame_rate, rate_attributes
from layerkit.tree import Metadata

_TIME_CODE = re.compile(r"\d\d:\d\d:\d\d[:;]\d\d")
# The limit is in characters. It keeps the text within the 64 kB of a JPEG segment.
_LONGEST_OWNER = 4000
_PER_INCH = {"in": 1.0, "inch": 1.0, "cm": 2.54, "m": 0.0254}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "xmpDM": "http://ns.adobe.com/xmp/1.0/DynamicMedia/",
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
    "hdrgm": "http://ns.adobe.com/hdr-gain-map/1.0/",
    "Container": "http://ns.google.com/photos/1.0/container/",
    "Item": "http://ns.google.com/photos/1.0/container/item/",
}


class Labels(NamedTuple):
    dots_per_inch: float | None = None
    """The resolution of the output, after it is stretched to square pixels."""
    owner: str = ""
    time_code: str = ""
    rate: Fraction | None = None
    latlong: bool = False

    @classmethod
    def of(cls, metadata: Metadata) -> "Labels":
        """Read the attributes of OpenEXR's standard, and those of Blender, Nuke and Arnold."""
        attributes, density = metadata.attributes, metadata.attributes.get("xDensity")
        has_density = (
            isinstance(density, int | float) and 1 <= density * max(metadata.pixel_aspect, 1) < 65536
        )
        owner = attributes.get("owner") or attributes.get("Copyright")
        return cls(
            float(attributes["xDensity"]) * max(metadata.pixel_aspect, 1) if has_density else None,
            _NOT_XML.sub(" ", owner)[:_LONGEST_OWNER] if isinstance(owner, str) else "",
            _time_code(attributes.get("timeCode") or attributes.get("Time")),
            next(filter(None, map(frame_rate, rate_attributes(attributes).values())), None),
            metadata.latlong,
        )

    def panorama(self, shape: tuple[int, ...]) -> dict[str, object]:
        """Return the XMP properties that mark a picture of this shape as a full spherical panorama."""
        height, width = shape[:2]
        return (
            {
                "GPano:ProjectionType": "equirectangular",
                "GPano:UsePanoramaViewer": "True",
                "GPano:CroppedAreaLeftPixels": 0,
                "GPano:CroppedAreaTopPixels": 0,
                **dict.fromkeys(("GPano:FullPanoWidthPixels", "GPano:CroppedAreaImageWidthPixels"), width),
                **dict.fromkeys(("GPano:FullPanoHeightPixels", "GPano:CroppedAreaImageHeightPixels"), height),
            }
            if self.latlong
            else {}
        )

    def xmp(self, shape: tuple[int, ...], more: Mapping[str, object] | None = None, inner: str = "") -> bytes:
        """Return an XMP packet with `more` properties and `inner` elements, or b"" if it has no content."""
        if self.owner:
            from html import escape

            text = f'<rdf:li xml:lang="x-default">{escape(self.owner)}</rdf:li>'
            inner += f"<dc:rights><rdf:Alt>{text}</rdf:Alt></dc:rights>"
        if self.time_code:
            inner += f'<xmpDM:startTimecode xmpDM:timeValue="{self.time_code}"/>'
        return xmp_packet({**self.panorama(shape), **(more or {})}, inner)


def xmp_packet(properties: Mapping[str, object], inner: str = "") -> bytes:
    if not (properties or inner):
        return b""
    body = "".join(f' {name}="{value}"' for name, value in properties.items()) + f">{inner}"
    spaces = "".join(f' xmlns:{name}="{address}"' for name, address in _SPACES.items() if f"{name}:" in body)
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description rdf:about=""{spaces}{body}</rdf:Description></rdf:RDF></x:xmpmeta>'
    ).encode()


def raster_metadata(spec: Any) -> Metadata:
    """Return metadata with the labels in OpenImageIO's description of a PNG, a JPEG or a TIFF."""
    density, unit = spec.getattribute("XResolution"), _PER_INCH.get(spec.getattribute("ResolutionUnit"))
    owner = spec.getattribute("Copyright") or spec.getattribute("IPTC:CopyrightNotice")
    attributes: dict[str, Any] = (
        {"xDensity": float(density * unit)} if isinstance(density, float) and unit else {}
    )
    attributes |= {"owner": owner} if isinstance(owner, str) else {}
    is_uncropped = spec.getattribute("GPano:FullPanoWidthPixels") in (
        None,
        spec.getattribute("GPano:CroppedAreaImageWidthPixels"),
    )
    sphere = spec.getattribute("GPano:ProjectionType") == "equirectangular" and is_uncropped
    return Metadata(attributes=attributes, latlong=sphere)


def _time_code(value: Any) -> str:
    if hasattr(value, "dropFrame"):
        mark = ";" if value.dropFrame else ":"
        return f"{value.hours:02}:{value.minutes:02}:{value.seconds:02}{mark}{value.frame:02}"
    return value if isinstance(value, str) and _TIME_CODE.fullmatch(value) else ""
