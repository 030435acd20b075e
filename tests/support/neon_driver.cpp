// Calls one function of the NEON kernel without Python, so that it can run under qemu-user.
//
// `driver FUNCTION` reads arrays from standard input, each after its length in bytes as 64 bits,
// and writes the result's floats to standard output.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "gaussians/kernels.h"
#include "lanes.h"

using namespace latticework;

constexpr int kFrames = 4 * kBlockVectors;  // in a block

template <class T = float>
T* next_array() {
  uint64_t bytes;
  if (std::fread(&bytes, 8, 1, stdin) != 1) std::abort();
  void* data = std::aligned_alloc(64, (bytes / 64 + 1) * 64);
  if (std::fread(data, 1, bytes, stdin) != bytes) std::abort();
  return static_cast<T*>(data);
}

void put(const float* values, size_t count) { std::fwrite(values, 4, count, stdout); }

// Writes each pdf's scores of the first 1, 2, ... 16 frames of a block.
void score() {
  const int *sizes = next_array<int>(), *offsets = next_array<int>();
  const float* block = next_array();
  const Gaussians model{
      next_array(),   next_array(),      next_array(),          sizes[0],     size_t(sizes[1]),
      Form(sizes[2]), next_array<int>(), next_array<uint8_t>(), next_array(), next_array<int>()};
  alignas(64) float scores[kFrames];
  for (int pdf = 0; pdf < sizes[3]; ++pdf)
    for (int frames = 1; frames <= kFrames; ++frames) {
      neon::kernel.score(model, offsets[pdf], offsets[pdf + 1], block, frames, scores);
      put(scores, frames);
    }
}

void transform() {
  const int dim = *next_array<int>();
  const float *matrix = next_array(), *block = next_array();
  alignas(64) float out[kMaxDim * kFrames];
  neon::kernel.transform(matrix, dim, block, out);
  put(out, dim * kFrames);
}

// Every frame must have a positive weight.
void cmllr() {
  const int* sizes = next_array<int>();
  const size_t dim = sizes[0], frames = sizes[3];
  auto* scratch = static_cast<float*>(std::calloc(cmllr_scratch(frames, dim), 4));
  const CmllrProblem problem{sizes[0],     sizes[1],     sizes[2],     frames,       frames,
                             next_array(), next_array(), next_array(), next_array(), next_array(),
                             next_array(), next_array(), scratch};
  neon::kernel.estimate_cmllr(problem);
  put(problem.transform, dim * (dim + 1));
}

void layer() {
  const int* sizes = next_array<int>();
  const int rows = sizes[0], depth = sizes[1], width = sizes[2] * kPanel;
  const float* inputs = next_array();
  std::vector<float> result(rows * width);
  std::vector<const float*> in;
  std::vector<float*> out;
  for (int r = 0; r < rows; ++r)
    in.push_back(inputs + r * depth), out.push_back(&result[r * width]);
  const Stretch stretch{in.data(), 0, depth, 0};
  neon::kernel.multiply({&stretch, 1, next_array(), size_t(depth), sizes[2], rows, true,
                         next_array(), next_array(), next_array(), nullptr, nullptr, out.data(), 0,
                         0});
  put(result.data(), result.size());
}

// Writes the mask of the positive values in each four.
void masks() {
  const int count = *next_array<int>();
  const float* values = next_array();
  for (int i = 0; i < count; ++i) {
    const float mask = bits(four(values + 4 * i) > 0);
    put(&mask, 1);
  }
}

int main(int, char** arguments) {
  auto is = [&](const char* name) { return !std::strcmp(arguments[1], name); };
  if (is("layer")) return layer(), 0;
  is("score") ? score() : is("transform") ? transform() : is("cmllr") ? cmllr() : masks();
}
