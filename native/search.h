// Frame-synchronous Viterbi beam search that records a lattice.
#pragma once

#include "trellis.h"
#include "word_lattice.h"

namespace latticework {

struct SearchOptions {
  float acoustic_scale, beam, lattice_beam;
  size_t min_active, max_active;
  size_t lattice_width;  // bounds each stage of the lattice, for each frame
};

struct BestPath {
  std::vector<int32_t> labels, words;  // one label a frame
  double cost = 0;
};

class Search {
 public:
  Search(const Graph& graph, const SearchOptions& options);

  void start();
  // `scores` are the frame's log-likelihoods, by pdf. Returns false, and consumes nothing, if no
  // path can take another frame.
  bool advance(const float* scores);
  bool reached_final() const;
  // With `so_far`, the path need not end in a final state, even if one could.
  BestPath best_path(bool so_far) const;
  WordLattice finish();

 private:
  struct Cutoff {
    float best, limit, next_beam;
  };

  Cutoff cutoff(const std::vector<Token>& tokens);
  size_t expand(const std::vector<Token>& tokens, const Cutoff& cutoff, float& limit);
  void recombine(size_t candidates, float limit, Frame& frame);
  void follow_epsilons(float limit, Frame& frame);
  void begin_frame(size_t earlier_tokens);
  std::vector<float> final_costs(bool final) const;

  const Graph graph_;
  const SearchOptions options_;
  Trellis trellis_;
  bool running_ = false;

  // slots_[state] - first_slot_ is the state's token in the newest frame; older entries fall below
  // first_slot_, so that the table never needs clearing between frames.
  std::vector<uint32_t> slots_;
  uint32_t first_slot_ = 1;
  size_t newest_tokens_ = 0;

  struct Active {
    int32_t token, begin, end;
    float cost;
  };
  std::vector<Active> active_;
  std::vector<Link> candidates_;
  std::vector<Token> tokens_;
  std::vector<float> acoustic_, sorted_;
  std::vector<std::vector<int32_t>> by_rank_;  // tokens whose epsilon arcs are still to follow
  uint32_t top_rank_ = 0;
};

}  // namespace latticework
