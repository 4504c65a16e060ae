import numpy as np

from swathsift.kernels.fields.quadtree.gmrf import Gmrf, neighbour_offsets

# Neither is its own mirror image or transpose, so a swapped axis shows.
SLANTED = Gmrf(neighbour_offsets(12), np.array([0.3, 0.16, 0.06, -0.05, -0.02, 0.03]), 2.0)
STREAKED = Gmrf(neighbour_offsets(12), np.array([0.05, 0.4, -0.02, 0.04, 0.0, 0.01]), 0.5)
