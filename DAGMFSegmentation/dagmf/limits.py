"""The largest inputs that are accepted. Anything larger is refused before work starts."""

MAX_LABELS = 255
MAX_NODES = 1024
MAX_EDGES = 16384
MAX_LABEL_VALUE = 2**31 - 1
MAX_NAME_LENGTH = 500
MAX_CHANNELS = 32
MAX_VOXELS = 2**32
MAX_MODEL_BYTES = 4 * 2**20
MAX_MODEL_NESTING = 16
