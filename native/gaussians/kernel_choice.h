// Finds the kernels for an instruction set by name.
#pragma once

#include <string>

#include "gaussians/kernels.h"

namespace latticework {

// Returns the kernel "avx512", "avx2", "neon" or "portable". Throws if this CPU cannot run it.
const Kernel& kernel_named(const std::string& name);

}  // namespace latticework
