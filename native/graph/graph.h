// A read-only view of a decoding graph (HCLG), whose arrays graphs/graph.py builds.
//
// Arcs are in CSR form, with two ranges per state: emitting arcs, then epsilon arcs. Each range is
// sorted by cost, except that a self-loop comes first. An arc is 12 bytes and holds all that the
// search's inner loop reads, so output labels are in an array of their own.
#pragma once

#include <cstdint>
#include <limits>
#include <span>

namespace latticework {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

struct Arc {
  int32_t target;
  float cost;
  uint32_t packed;  // bits 0-22: input label; bit 23: is_loop; bits 24-31: target_rank

  uint32_t label() const { return packed & 0x7FFFFF; }
  // Whether it is a self-loop with no word label or word boundary. Such an arc is its state's
  // first.
  bool is_loop() const { return packed >> 23 & 1; }
  // The target's epsilon rank: its level in a topological order of the epsilon arcs. It is 0 if the
  // target has no epsilon arcs. Otherwise they lead only to higher ranks, or to rank 0.
  uint32_t target_rank() const { return packed >> 24; }
};

// What an input label does: enter an HMM state, loop in it, or enter the first state of a word or
// of a silence.
enum LabelKind : uint8_t { kStep, kLoop, kWordStart, kSilenceStart };

struct Graph {
  std::span<const int32_t> offsets;  // state s: emitting arcs from [2s], epsilon arcs from [2s + 1]
  std::span<const Arc> arcs;
  std::span<const int32_t> words;       // each arc's output label
  std::span<const int32_t> label_pdfs;  // each input label's pdf
  std::span<const float> finals;
  std::span<const uint8_t> label_kinds;
  int32_t start;
  uint32_t pdfs;
  bool marks_words;  // whether input labels mark word starts; if not, output labels do

  // In these three, arc -1 is an imaginary epsilon arc into the start state.
  int32_t label(int32_t arc) const { return arc < 0 ? 0 : arcs[arc].label(); }
  int32_t word(int32_t arc) const { return arc < 0 ? 0 : words[arc]; }
  // The index of the self-loop of the arc's target, which must have one.
  int32_t loop_after(int32_t arc) const {
    return offsets[2 * size_t(arc < 0 ? start : arcs[arc].target)];
  }
};

}  // namespace latticework
