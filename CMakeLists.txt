cmake_minimum_required(VERSION 3.20...3.28 FATAL_ERROR)

project(DAGMFSegmentation)

# The address is a PLACEHOLDER until the project has one: replace it here and in Resources/DAGMFSegmentation.json.
# The catalogue's check reads this file as text, so no variable can stand for it.
set(EXTENSION_HOMEPAGE "https://PLACEHOLDER.invalid/SlicerDAGMFSegmentation")
set(EXTENSION_CONTRIBUTORS "The DAGMF Segmentation contributors")
set(EXTENSION_DESCRIPTION "Paint a few strokes and watch the segmentation follow. A label graph says which structures belong together. Research software, not a medical device.")
set(EXTENSION_ICONURL "https://PLACEHOLDER.invalid/SlicerDAGMFSegmentation/raw/main/Resources/DAGMFSegmentation.png")
set(EXTENSION_SCREENSHOTURLS "https://PLACEHOLDER.invalid/SlicerDAGMFSegmentation/raw/main/Resources/Screenshots/result.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(DAGMFSegmentation)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
