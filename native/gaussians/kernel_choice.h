#pragma once

#include <string>

#include "gaussians/kernels.h"

namespace latticework {

// Throws unless this CPU runs it.
const Kernel& kernel_named(const std::string& name);

}  // namespace latticework
