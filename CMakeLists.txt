cmake_minimum_required(VERSION 3.20...3.28 FATAL_ERROR)

project(DAGMFSegmentation)

# The repository's address stands once, in the catalogue entry. It is a PLACEHOLDER until the project has one.
file(READ "${CMAKE_CURRENT_SOURCE_DIR}/Resources/DAGMFSegmentation.json" catalogue_entry)
string(JSON repository GET "${catalogue_entry}" scm_url)
string(REGEX REPLACE "\\.git$" "" repository "${repository}")

set(EXTENSION_HOMEPAGE "${repository}")
set(EXTENSION_CONTRIBUTORS "The DAGMF Segmentation contributors")
set(EXTENSION_DESCRIPTION "Paint a few strokes and watch the segmentation follow. A label graph says which structures belong together. Research software, not a medical device.")
set(EXTENSION_ICONURL "${repository}/raw/main/Resources/DAGMFSegmentation.png")
set(EXTENSION_SCREENSHOTURLS "${repository}/raw/main/Resources/Screenshots/result.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(DAGMFSegmentation)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
