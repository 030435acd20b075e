// Frame-synchronous Viterbi beam search with lattice generation. search.cpp explains the algorithm.
#pragma once

#include <cstdlib>
#include <memory>

#include "gaussians/frame_scores.h"
#include "search/growing_graph.h"
#include "search/trellis.h"
#include "search/word_lattice.h"

namespace latticework {

struct SearchOptions {
  float acoustic_scale;           // multiplies the log-likelihoods
  float beam, lattice_beam;       // in units of graph cost
  size_t min_active, max_active;  // tokens per frame; they widen and narrow the beam
  size_t lattice_width;  // limits the alternatives per frame, at each stage of lattice generation
};

// The Viterbi path. Its cost is the graph cost plus the scaled acoustic cost.
struct BestPath {
  std::vector<int32_t> labels, words;  // one input label per frame; the output labels
  double cost = 0;
};

// Decodes one utterance at a time: start(), advance() for each frame, then finish(). It is not
// thread-safe, but many searches can share a graph.
class Search {
 public:
  // With `lazy`, the graph is a view of that, which the search expands.
  Search(const Graph& graph, const SearchOptions& options, GrowingGraph* lazy = nullptr);

  void start();
  // Consumes one frame's log-likelihoods [pdfs]. Returns false if no token can take the frame.
  bool advance(const float* scores);
  // The same for the selected frame, scoring only the pdfs that the tokens can reach.
  bool advance(FrameScores& scores);
  // Whether any active token is in a final state.
  bool reached_final() const;
  // Traces back from the best token, preferring final states. With `so_far`, final costs are
  // ignored, as a partial result needs.
  BestPath best_path(bool so_far) const;
  // Returns what each frame from `first` on has added to the cost of the best token.
  std::vector<float> frame_costs(size_t first) const;
  // Ends the utterance and returns its word lattice. If no token is in a final state, all count as
  // final.
  WordLattice finish();

 private:
  // A token's copy of its state's self-loop and cheapest other arc, so that most tokens never read
  // the graph again. A missing arc has infinite cost.
  struct CachedState {
    int32_t state, loop_pdf;
    float loop_cost;
    int32_t next_arc, next_target, next_pdf;  // its cheapest other emitting arc
    float next_cost;
    float further_cost;       // of the second cheapest such arc
    int32_t end;              // one past the state's last emitting arc
    uint8_t rank, next_rank;  // epsilon ranks of the state and of `next_target`
  };
  // A token's transition along an emitting arc, before recombination at the target state.
  struct Move {
    int32_t from;     // the source token's newest trellis entry
    float from_cost;  // the source token's cost
    int32_t arc, target;
    uint32_t rank;  // the target's epsilon rank
    float cost;     // on arrival, with the frame's acoustic cost
  };
  // A token whose remaining emitting arcs [arc, end) may be within the beam.
  struct Fork {
    int32_t from, arc, end;
    float from_cost;
  };
  // One frame's pruning: the best token's cost, the cost above which tokens are dropped, and the
  // adaptive beam that applies to their successors.
  struct Cutoff {
    float best, limit, next_beam;
  };

  bool step(float cheapest);
  Cutoff cutoff();
  float estimate_next_cutoff(const Cutoff& cutoff) const;
  float expand_tokens(const Cutoff& cutoff, float cheapest);
  float expand_forks(const Cutoff& cutoff, float cheapest, float best);
  void apply_moves(float limit);
  void follow_epsilons(float limit);
  void cache_state(size_t token, uint32_t rank);
  void queue_for_epsilons(size_t token, uint32_t rank);
  void make_room_for_tokens(size_t more);
  void prune(std::span<const float> head_extra_costs, int32_t oldest, int32_t recent);
  std::vector<float> final_costs(bool final) const;  // by token

  const Graph graph_;
  GrowingGraph* const lazy_;
  SearchOptions options_;
  Trellis trellis_;
  size_t next_pruning_ = 0;  // the trellis size at which to prune next
  int32_t pruned_at_ = 0;    // the time of the last pruning
  bool running_ = false;

  // The active tokens, as parallel arrays. Only the first `tokens_` elements are in use.
  size_t tokens_ = 0;
  std::vector<CachedState> states_;
  std::vector<float> costs_;
  std::vector<int32_t> heads_;                          // each token's newest trellis entry
  std::unique_ptr<uint32_t[], void (*)(void*)> slots_;  // by graph state: its token, or kNoToken

  // Scratch space for one frame.
  size_t move_count_ = 0, fork_count_ = 0;
  std::vector<Move> moves_;
  std::vector<Fork> forks_;
  std::vector<float> acoustic_;  // by pdf: the frame's scaled acoustic cost
  std::vector<float> sorted_;
  std::vector<std::vector<int32_t>> by_rank_;  // tokens whose epsilon arcs are still to follow
  uint32_t top_rank_ = 0;
};

}  // namespace latticework
