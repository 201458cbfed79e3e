"""The user's choices, kept in the scene's parameter node so that they are saved with it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Generic, TypeVar

import slicer

from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.mrml import Node, Scene

MODULE_NAME = "DAGMFSegmentation"
VERSION = 1
DRAFT_ROLE = "DAGMFSegmentation.Draft"

T = TypeVar("T", bool, float, str)


class _Reference:
    def __init__(self, role: str) -> None:
        self._role = role

    def __get__(self, owner: Parameters, _: type) -> Node | None:
        node = owner.find_node()
        return None if node is None else node.GetNodeReference(self._role)

    def __set__(self, owner: Parameters, value: Node | None) -> None:
        if value is not self.__get__(owner, Parameters):
            owner.node().SetNodeReferenceID(self._role, None if value is None else value.GetID())


class _Value(Generic[T]):
    def __init__(self, name: str, default: T) -> None:
        self._name = name
        self._default: T = default

    def __get__(self, owner: Parameters, _: type) -> T:
        node = owner.find_node()
        try:
            return type(self._default)(json.loads("" if node is None else node.GetParameter(self._name)))
        except (TypeError, ValueError):
            return self._default

    def __set__(self, owner: Parameters, value: T) -> None:
        owner.node().SetParameter(self._name, json.dumps(value))


class Parameters:
    """Reads the scene afresh each time, so it holds nothing that closing or loading a scene could leave stale."""

    volume = _Reference("Volume")
    seeds = _Reference("Seeds")
    region = _Reference("Region")
    output = _Reference("Output")
    live = _Value("Live", True)
    opacity = _Value("Opacity", 0.4)
    show_3d = _Value("Show3D", False)
    show_uncertainty = _Value("ShowUncertainty", False)
    with_groups = _Value("WithGroups", False)
    # The frame that the seeds and the output were last matched to.
    frame = _Value("Frame", "")

    def __init__(self, scene: Scene) -> None:
        self.scene = scene

    @property
    def draft(self) -> Node | None:
        """It is kept with the seeds, so that it comes and goes with them."""
        seeds = self.seeds
        return None if seeds is None else seeds.GetNodeReference(DRAFT_ROLE)

    @property
    def channels(self) -> list[Node]:
        """The further volumes."""
        node = self.find_node()
        if node is None:
            return []
        found = (node.GetNthNodeReference("Channel", n) for n in range(node.GetNumberOfNodeReferences("Channel")))
        return [volume for volume in found if volume is not None and volume is not self.volume]

    @channels.setter
    def channels(self, volumes: Sequence[Node]) -> None:
        node = self.node()
        with mrml.modifying(node):
            node.RemoveNodeReferenceIDs("Channel")
            for volume in volumes:
                node.AddNodeReferenceID("Channel", volume.GetID())

    def find_node(self) -> Node | None:
        return self.scene.GetSingletonNode(MODULE_NAME, "vtkMRMLScriptedModuleNode")

    def node(self) -> Node:
        """The node that ``ScriptedLoadableModuleLogic.getParameterNode`` gives, made if need be."""
        node = self.find_node()
        if node is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(MODULE_NAME)
            node.SetName(MODULE_NAME)
            node.SetModuleName(MODULE_NAME)
            node.SetAttribute("ModuleName", MODULE_NAME)
            node = self.scene.AddNode(node)
        node.SetParameter("Version", str(VERSION))
        return node
