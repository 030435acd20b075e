// Run-time CPU dispatch: which of the compiled kernels this processor can run.
#include "gaussians/kernel_choice.h"

#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "arrays.h"

namespace latticework {

// clang-format off
namespace portable { extern const Kernel kernel; }
namespace avx2 { extern const Kernel kernel; }
namespace avx512 { extern const Kernel kernel; }
namespace neon { extern const Kernel kernel; }
// clang-format on

namespace {

// Returns the kernels that this CPU runs, the fastest first.
std::vector<const Kernel*> usable_kernels() {
  std::vector<const Kernel*> kernels;
#ifdef X86_KERNELS
  if (__builtin_cpu_supports("avx512f")) kernels.push_back(&avx512::kernel);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    kernels.push_back(&avx2::kernel);
#endif
#ifdef ARM_KERNELS
  kernels.push_back(&neon::kernel);  // every 64-bit ARM processor has NEON
#endif
  kernels.push_back(&portable::kernel);
  return kernels;
}

}  // namespace

const Kernel& kernel_named(const std::string& name) {
  const auto kernels = usable_kernels();
  const auto match = std::ranges::find(kernels, name, &Kernel::name);
  require(match != kernels.end(), "this CPU does not run the requested kernel");
  return **match;
}

void bind_kernel_choice(nb::module_& module) {
  module.def("kernels", [] {
    std::vector<std::string> names;
    for (const Kernel* kernel : usable_kernels()) names.push_back(kernel->name);
    return names;
  });
}

}  // namespace latticework
