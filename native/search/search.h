// Frame-synchronous Viterbi beam search that records a lattice.
#pragma once

#include <cstdlib>
#include <memory>

#include "search/trellis.h"
#include "search/word_lattice.h"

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
  // `scores` are one frame's log-likelihoods. Returns whether some path could take the frame.
  bool advance(const float* scores);
  bool reached_final() const;
  // With `so_far`, the path need not end in a final state, even if one could.
  BestPath best_path(bool so_far) const;
  WordLattice finish();

 private:
  // What a token has copied from the graph, so that most tokens never read the graph again.
  struct Place {
    int32_t state, loop_pdf;
    float loop_cost;
    int32_t next_arc, next_target, next_pdf;  // its cheapest other emitting arc
    float next_cost;
    float further_cost;       // of the cheapest after that
    int32_t end;              // of its emitting arcs
    uint8_t rank, next_rank;  // 0 for a state without epsilon arcs
  };
  struct Move {
    int32_t from;
    float departure;
    int32_t arc, target;
    uint32_t rank;
    float cost;
  };
  struct Fork {
    int32_t from, arc, end;
    float departure;
  };
  struct Cutoff {
    float best, limit, next_beam;
  };

  Cutoff cutoff();
  float bound_by_leader(const Cutoff& cutoff) const;
  float step(const Cutoff& cutoff, float cheapest);
  float expand_forks(const Cutoff& cutoff, float cheapest, float best);
  void enter(float limit);
  void follow_epsilons(float limit);
  void settle(size_t token, uint32_t rank);
  void wait_for_epsilons(size_t token, uint32_t rank);
  void make_room_for_tokens(size_t more);
  void prune(std::span<const float> behind, int32_t oldest, int32_t settled);
  std::vector<float> final_costs(bool final) const;

  const Graph graph_;
  SearchOptions options_;
  Trellis trellis_;
  size_t next_pruning_ = 0;  // a size of the trellis
  int32_t pruned_at_ = 0;
  bool running_ = false;

  // The tokens, as columns. The buffers are longer than what is in use.
  size_t tokens_ = 0;
  std::vector<Place> places_;
  std::vector<float> costs_;
  std::vector<int32_t> heads_;                          // each one's newest entry
  std::unique_ptr<uint32_t[], void (*)(void*)> slots_;  // by state: its token, or all ones

  size_t move_count_ = 0, fork_count_ = 0;
  std::vector<Move> moves_;
  std::vector<Fork> forks_;  // tokens with further arcs that may be within the beam
  std::vector<float> acoustic_, sorted_;
  std::vector<std::vector<int32_t>> by_rank_;  // tokens whose epsilon arcs are still to follow
  uint32_t top_rank_ = 0;
};

}  // namespace latticework
