#pragma once

#include "base/image.hpp"

namespace conestream {

/// slid(column, row) = image(column, row + offset_rows + slope · column), by Catmull and Rom's cubic. The
/// first and last rows stand for those beyond them.
void slide_columns(const Image& image, double offset_rows, double slope, Image& slid);
/// Its transpose.
Image slide_columns_adjoint(const Image& slid, double offset_rows, double slope);

}  // namespace conestream
