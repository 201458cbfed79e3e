"""What else follows when the user chooses a volume, a frame, seeds, a draft, an output or a region."""

from __future__ import annotations

from dagmf import InputError
from dagmf.graph import edits
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import drafts, identity, in_place, layers, mrml, origins, seed_nodes
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene.identity import ScanId
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.parameters import Parameters
from DAGMFSegmentationLib.scene.scene_model import SceneModel


def choose_volume(chosen: Parameters, volume: Node | None) -> None:
    """A volume brings its own seeds and output if it has some. It never inherits what was painted on another."""
    if volume is chosen.volume:
        return
    chosen.volume, chosen.output, seeds = volume, None, chosen.seeds
    if volume is None:
        return
    scan = identity.scan_of(volume)
    chosen.frame = scan.frame
    if seeds is None or not identity.chosen_for(seeds, scan):
        chosen.channels = []
        choose_region(chosen, None)
        _switch_seeds(chosen, _own_seeds(chosen, scan) or _own_seeds(chosen, scan, any_frame=True) or _carried(chosen))
    _fetch_output(chosen)


def choose_seeds(chosen: Parameters, seeds: Node | None) -> None:
    if seeds is not None and chosen.volume is not None:
        scan = identity.scan_of(chosen.volume)
        if _has_grid_for(seeds, scan) or layers.any_painted(seeds):
            identity.claim(seeds, scan)
        else:
            seed_nodes.move_to(seeds, chosen.volume)
    elif seeds is not None:
        identity.await_scan(seeds)
    _switch_seeds(chosen, seeds)
    if chosen.output is seeds or chosen.output is None:
        _fetch_output(chosen)


def choose_draft(labels: SceneModel, chosen: Parameters, draft: Node | None) -> None:
    """Tie the draft's segments to labels. Those that only the last draft needed go, unless they are painted."""
    binding, seeds = labels.binding, chosen.seeds
    if draft is not None and draft is seeds:
        raise InputError(_("The draft must not be the seeds. Choose New seeds, to paint corrections into."))
    if draft is not None and seeds is not None and in_place.is_on(seeds):
        raise InputError(_("These seeds are open in the Segment Editor. Choose New seeds, to start from a draft."))
    segments, model = {} if draft is None else drafts.segments_of(draft), binding.model
    linked = {} if seeds is None else drafts.links(seeds, binding)
    if draft is not chosen.draft and linked:
        own = mrml.segments_of(seeds)
        in_use = {model.settings.background, *(name for rule in model.apart for name in rule[:2])}
        in_use |= {member for group in model.inner_nodes for member in model.graph.members(group)}
        idle = [name for name in linked if name in model.labels and name not in in_use]
        painted = layers.painted_ids({binding.ids[name]: own[binding.ids[name]] for name in idle})
        model, linked = edits.delete(model, [name for name in idle if binding.ids[name] not in painted]), {}
    if draft is not None:
        model, linked = drafts.extended(model, segments, linked)
    labels.apply(model)
    drafts.link(chosen.seeds, labels.binding, draft, linked)


def choose_output(chosen: Parameters, output: Node | None) -> None:
    chosen.output = output


def choose_region(chosen: Parameters, box: Node | None) -> None:
    _swap_visible(chosen.region, box)
    chosen.region = box


def follow(chosen: Parameters) -> None:
    """Keep up with what changes without being chosen here: the frame, a transform, or a script's assignment."""
    volume, seeds = chosen.volume, chosen.seeds
    if volume is None:
        return
    scan = identity.scan_of(volume)
    if seeds is not None and not (identity.is_claimed(seeds) and identity.chosen_for(seeds, scan)):
        identity.claim(seeds, scan)
    if scan.frame != chosen.frame:
        chosen.frame = scan.frame
        _turn_to(chosen, scan)
    elif seeds is not None and grids.is_warped(seeds) and not in_place.is_on(seeds) and not layers.any_painted(seeds):
        seed_nodes.move_to(seeds, volume)


def remarks(chosen: Parameters) -> list[str]:
    """What the user should know about using these seeds on this scan."""
    volume, seeds, found = chosen.volume, chosen.seeds, []
    if volume is None or seeds is None:
        return []
    scan = identity.scan_of(volume)
    first = next(iter(identity.scans_of(seeds)), scan)
    if first.anchor is None:
        found.append(_("These strokes were painted on a scan that is gone. For another patient, choose New seeds."))
    elif first.anchor is not scan.anchor:
        text = _("These strokes were painted on {name!r}. For another patient, choose New seeds.")
        found.append(text.format(name=first.anchor.GetName()))
    elif first.frame != scan.frame and not identity.turns_with(seeds, volume):
        found.append(_("These strokes were painted on frame {frame}, and this is another.").format(frame=first.frame))
    if grids.is_warped(seeds):
        text = _("{name!r} lies under a non-linear transform, where Slicer's brush misses the cursor.")
        found.append(text.format(name=seeds.GetName()))
    return found


def _turn_to(chosen: Parameters, scan: ScanId) -> None:
    """A frame brings its own seeds if it has some, and else shares those of the frame before. Results are its own."""
    volume, seeds, output = chosen.volume, chosen.seeds, chosen.output
    if seeds is None or not (identity.turns_with(seeds, volume) or in_place.is_on(seeds)):
        if (own := _own_seeds(chosen, scan)) is not None:
            _switch_seeds(chosen, own)
        elif seeds is not None and not layers.any_painted(seeds):
            identity.claim(seeds, scan, alone=True)
    if output is None or not identity.turns_with(output, volume):
        _fetch_output(chosen)


def _has_grid_for(seeds: Node, scan: ScanId) -> bool:
    """Whether the node has a grid, and did not take it from another scan."""
    anchors = [each.anchor for each in identity.scans_of(seeds)] or [scan.anchor]
    return scan.anchor in anchors and bool(seeds.GetSegmentation().GetConversionParameter(mrml.GEOMETRY_PARAMETER))


def _own_seeds(chosen: Parameters, scan: ScanId, *, any_frame: bool = False) -> Node | None:
    """The seeds that were last chosen for the scan."""
    own = [
        (order, place, node)
        for place, node in enumerate(mrml.nodes_of(chosen.scene, "vtkMRMLSegmentationNode"))
        for each, order in identity.scans_of(node).items()
        if order >= 0 and (each == scan or (any_frame and each.anchor is scan.anchor))
    ]
    return max(own, key=lambda entry: entry[:2])[2] if own else None


def _carried(chosen: Parameters) -> Node | None:
    """What the new volume gets of the seeds: their labels if nothing is painted, but no other scan's strokes."""
    volume, seeds = chosen.volume, chosen.seeds
    if seeds is None or in_place.is_on(seeds):
        return None
    painted = layers.any_painted(seeds)
    if identity.awaits_scan(seeds):
        if painted:
            identity.claim(seeds, identity.scan_of(volume))
        else:
            seed_nodes.move_to(seeds, volume)
        return seeds
    # A copy, since undo could bring erased strokes back into the node itself.
    return None if painted or chosen.draft is not None else seed_nodes.same_labels(seeds, volume)


def _fetch_output(chosen: Parameters) -> None:
    """Choose the node that holds the result of these seeds on this scan, if one does."""
    volume, seeds = chosen.volume, chosen.seeds
    wanted = None if volume is None or seeds is None else origins.Origin(seeds, identity.scan_of(volume))
    nodes = [node for node in mrml.nodes_of(chosen.scene, "vtkMRMLSegmentationNode") if node is not seeds]
    chosen.output = next((node for node in reversed(nodes) if wanted in origins.of(node).values()), None)


def _switch_seeds(chosen: Parameters, seeds: Node | None) -> None:
    old = chosen.seeds
    if seeds is not old:
        # Strokes are of no use without their scan, but the user's own segmentation is left as it is.
        is_work = old is not None and (in_place.is_on(old) or origins.of(old))
        _swap_visible(None if is_work else old, seeds)
        chosen.seeds = seeds


def _swap_visible(old: Node | None, new: Node | None) -> None:
    for node in (old, new):
        if node is not None:
            node.CreateDefaultDisplayNodes()
            node.SetDisplayVisibility(node is new)
