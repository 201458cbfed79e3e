"""What a scene needs once it has been opened."""

from __future__ import annotations

from contextlib import suppress

from dagmf import InputError
from DAGMFSegmentationLib.scene import curtain, identity, maps, mrml, origins
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene.binding import Binding
from DAGMFSegmentationLib.scene.mrml import Node, Scene, Segment
from DAGMFSegmentationLib.scene.parameters import Parameters

# Release 1.0 wrote "<the seeds' name> on <the volume's name>" into this tag of each applied segment.
_SOURCE_TAG = "DAGMFSegmentation.Source"


def opened(scene: Scene) -> None:
    """It may be called any number of times."""
    curtain.uncover_all(scene)
    for node in mrml.nodes_of(scene, "vtkMRMLSegmentationNode"):
        recognise_old_results(node)


def recognise_old_results(node: Node, asked: tuple[Node, Node] | None = None) -> None:
    """Give the segments that release 1.0 applied an origin, before their seeds or volume can be renamed.

    ``asked`` is a pair of seeds and volume to prefer, if the names fit several.
    """
    known, by_source = origins.of(node), dict[str, dict[str, Segment]]()
    for each, segment in mrml.segments_of(node).items():
        if each not in known and (source := mrml.tag(segment, _SOURCE_TAG)):
            by_source.setdefault(source, {})[each] = segment
    for source, segments in by_source.items():
        if (pair := _named_by(source, node, asked)) is None:
            continue
        seeds, volume = pair
        binding = _binding_of(seeds)
        for segment in segments.values():
            renamed = binding.ids and segment.GetName() not in binding.model.graph.nodes
            origins.record(segment, node, origins.Origin(seeds, identity.scan_of(volume)), name="" if renamed else None)
            segment.RemoveTag(_SOURCE_TAG)
        _reveal(node, segments, binding)


def _named_by(source: str, node: Node, asked: tuple[Node, Node] | None) -> tuple[Node, Node] | None:
    """A result is left unrecognised, and so is never replaced, unless one pair fits it best."""
    scene = node.GetScene()
    chosen, own = Parameters(scene), node.GetNodeReference(node.GetReferenceImageGeometryReferenceRole())
    # Which frame of a sequence a result came from was not recorded.
    volumes = [each for each in mrml.nodes_of(scene, "vtkMRMLScalarVolumeNode") if not identity.browser_of(each)]
    candidates = [each for each in mrml.nodes_of(scene, "vtkMRMLSegmentationNode") if each is not node]
    fits: dict[tuple[Node, Node], tuple] = {}
    for seeds in {*candidates, *(asked[:1] if asked else ())}:
        scans = identity.scans_of(seeds) if seeds in candidates else {}
        for volume in volumes:
            names, together = f"{seeds.GetName()} on {volume.GetName()}", identity.ScanId(volume) in scans  # no tr
            # Saving cuts a tag off at the first "|".
            exact = source in (names, names.partition("|")[0])
            if exact or (together and volume is own and source.startswith(f"{seeds.GetName()} on ")):
                pair = (seeds, volume)
                fits[pair] = (exact, volume is own, pair == asked, together, pair == (chosen.seeds, chosen.volume))
    best = [pair for pair, fit in fits.items() if fit == max(fits.values())]
    return best[0] if len(best) == 1 else None


def _binding_of(seeds: Node) -> Binding:
    with suppress(InputError):
        return Binding.stored_in(seeds)
    return Binding()


def _reveal(node: Node, segments: dict[str, Segment], binding: Binding) -> None:
    """Release 1.0 hid a whole result while the preview showed, and saved it so."""
    display = node.GetDisplayNode()
    if display is None or any(map(display.GetSegmentVisibility, segments)):
        return
    for each, segment in segments.items():
        image = segment.GetRepresentation(mrml.LABELMAP)
        array = maps.NOTHING[1] if image is None else grids.voxels(image)
        is_label = binding.ids and segment.GetName() not in binding.model.inner_nodes
        if is_label and array.size and maps.surrounding(array) != segment.GetLabelValue():
            display.SetSegmentVisibility(each, True)
