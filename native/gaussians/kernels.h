// The table of SIMD kernels. Their files are compiled once for each instruction set, each time in
// the namespace KERNEL and with vectors of LANES floats; kernel_choice.cpp picks one at run time.
//
// Those files must use no inline library function, or the linker could keep an AVX-512 copy of it
// for every caller.
#pragma once

#include "gaussians/cmllr_kernel.h"
#include "gaussians/gaussian_kernel.h"
#include "networks/product_kernel.h"

namespace latticework {

// The entry points for one instruction set.
struct Kernel {
  const char* name;
  int lanes;
  // Scores the mixture of Gaussians [begin, end) on up to lanes * kBlockVectors frames.
  // `block` is [dim][lanes * kBlockVectors]; it and `out` are aligned to 64 bytes.
  void (*score)(const Gaussians&, int begin, int end, const float* block, int frames, float* out);
  // Multiplies each frame of a block by a square matrix, into another block.
  void (*transform)(const float* matrix, int dim, const float* block, float* out);
  void (*estimate_cmllr)(const CmllrProblem&);
  void (*multiply)(const Product&);
};

#ifdef KERNEL
namespace KERNEL {
extern const Kernel kernel;
void estimate_cmllr(const CmllrProblem&);
void multiply(const Product&);
}  // namespace KERNEL
#endif

}  // namespace latticework
