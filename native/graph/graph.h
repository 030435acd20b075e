// A view of a decoding graph; graphs/graph.py describes the arrays.
#pragma once

#include <cstdint>
#include <limits>
#include <span>

namespace latticework {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

struct Arc {
  int32_t target;
  float cost;
  uint32_t packed;

  uint32_t label() const { return packed & 0x7FFFFF; }
  // Whether it leads back to its source, and says nothing of words. It is then its source's first.
  bool is_loop() const { return packed >> 23 & 1; }
  // 0 if the target has no epsilon arcs. Otherwise its epsilon arcs lead only to higher ranks or 0.
  uint32_t target_rank() const { return packed >> 24; }
};

enum LabelKind : uint8_t { kStep, kLoop, kWordStart, kSilenceStart };

struct Graph {
  std::span<const int32_t> offsets;  // state s: emitting arcs from [2s], epsilon arcs from [2s + 1]
  std::span<const Arc> arcs;
  std::span<const int32_t> words;  // by arc
  std::span<const int32_t> label_pdfs;
  std::span<const float> finals;
  std::span<const uint8_t> label_kinds;
  int32_t start;
  uint32_t pdfs;
  bool marks_words;  // whether labels say where words start; if not, the word labels themselves do

  // Arc -1 leads to the start.
  int32_t label(int32_t arc) const { return arc < 0 ? 0 : arcs[arc].label(); }
  int32_t word(int32_t arc) const { return arc < 0 ? 0 : words[arc]; }
  int32_t loop_after(int32_t arc) const {
    return offsets[2 * size_t(arc < 0 ? start : arcs[arc].target)];
  }
};

}  // namespace latticework
