#pragma once

#include <string>

#include "geometry/grid.hpp"

namespace conestream::live {

/// What goes before a volume's voxels, as they lie in memory, to make an OpenIGTLink IMAGE message of header
/// version 1. No side may be over 65,535 voxels.
std::string igtl_image_header(const Volume& volume);

}  // namespace conestream::live
