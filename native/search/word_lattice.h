// Lattice generation: from the search's pruned trellis to a lattice with one arc per word.
//
// It has three steps. WordAlignment cuts the trellis at word boundaries, disambiguate() keeps the
// best path of each word sequence, and WordAlignment::add_stays recovers the HMM-state alignments
// of the arcs that are left. Together they do the job of Kaldi's lattice determinisation and
// lattice-align-words.
#pragma once

#include <array>

#include "search/trellis.h"

namespace latticework {

// One word, or a silence (word 0), between two lattice states.
struct WordArc {
  int32_t source, target, word;
  float cost;                         // graph cost, plus scaled acoustic cost
  int32_t trace;                      // its last step in `steps_`
  float acoustic = 0, graph = 0;      // unscaled
  int32_t first_stay = 0, stays = 0;  // its range in the lattice's stay_labels and stay_frames
};

// States are in topological order and in order of time. The last is the only final state, and only
// epsilon arcs enter it. Alignments are run-length coded: a stay is a run of frames in one HMM
// state.
struct WordLattice {
  std::vector<int32_t> frames;  // each state's time
  std::vector<WordArc> arcs;
  std::vector<int32_t> stay_labels, stay_frames;  // each stay's input label and duration
};

// The search's acoustic scale, lattice beam and lattice width.
struct LatticeLimits {
  float acoustic_scale, beam;
  size_t width;
};

// A token that ends the utterance: its newest trellis entry, its cost and its state's final cost.
struct Ending {
  int32_t entry;
  float cost, final_cost;
};

// Cuts a pruned trellis at word boundaries, keeping the best path of each word between two cuts.
// word_alignment.cpp explains the algorithm.
class WordAlignment {
 public:
  WordAlignment(const Graph& graph, const Trellis& trellis, std::span<const Ending> endings,
                const LatticeLimits& limits);

  WordLattice& lattice() { return lattice_; }
  // Fills in the alignment, and the separate graph and acoustic costs, of each arc of a lattice
  // that was derived from lattice().
  void add_stays(WordLattice& lattice) const;

 private:
  // Word labels that a path has passed, but whose words have not ended. Zeros fill the rest.
  using LabelQueue = std::array<int32_t, 3>;

  // A partial word: a path from the last word boundary to a token.
  struct PartialWord {
    int32_t origin;  // the lattice state at that boundary
    LabelQueue queue;
    bool in_word;      // false in silence
    float extra_cost;  // its cost, minus that of the best path to the token
    int32_t trace;
    uint32_t history;  // a hash of the best word sequence that leads to its origin
  };
  // A link of a traceback: a trellis entry, and the step before it.
  struct Step {
    int32_t entry, previous;
  };
  using Range = std::pair<uint32_t, uint32_t>;
  // For one trellis entry: the partial words that reach its token (a range of `partials_`), and the
  // empty ones that begin at the token's latest cut (a range of `fresh_`), made at `cut_time`.
  struct Paths {
    Range open, fresh;
    int32_t cut_time = kNone, cut_label = 0;
  };

  void extend_along_arc(int32_t entry, float room, size_t first);
  Range cut(int32_t entry, int32_t time, float token_cost, int32_t late_label = 0);
  void keep_only(std::span<const int32_t> entries);
  int32_t add_state(int32_t time, double cost);

  const Graph& graph_;
  const Trellis& trellis_;
  const LatticeLimits limits_;
  std::vector<Paths> paths_;  // by entry
  std::vector<PartialWord> partials_, fresh_;
  std::vector<double> forward_costs_;  // by lattice state: the cost of the best path to it
  WordLattice lattice_;
  std::vector<Step> steps_;
};

// Keeps one path, the best, for each word sequence within the beam. Arcs keep their times.
WordLattice disambiguate(WordLattice& lattice, const LatticeLimits& limits);

}  // namespace latticework
