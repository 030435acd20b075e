// From the search's trellis to a lattice with one arc a word.
#pragma once

#include <array>

#include "search/trellis.h"

namespace latticework {

struct WordArc {
  int32_t source, target, word;
  float cost;     // graph cost, plus scaled acoustic cost
  int32_t trace;  // where WordAlignment finds the arc's HMM states, and so all that follows
  float acoustic = 0, graph = 0;  // unscaled
  int32_t first_stay = 0, stays = 0;
};

// States are in topological order and in order of time. The last is the only final state, and only
// empty arcs enter it.
struct WordLattice {
  std::vector<int32_t> frames;  // by state
  std::vector<WordArc> arcs;
  std::vector<int32_t> stay_labels, stay_frames;  // stays in one HMM state
};

struct LatticeLimits {
  float acoustic_scale, beam;
  size_t width;
};

// A token that ends a path.
struct Ending {
  int32_t entry;
  float cost, final_cost;
};

// Cuts a pruned trellis at word boundaries, keeping the best path of each word between two cuts.
//
// In an optimised graph a word's label may come anywhere from the last phone of the word before it
// to its own last phone. Labels therefore wait in a queue until the word that they name has ended.
class WordAlignment {
 public:
  WordAlignment(const Graph& graph, const Trellis& trellis, std::span<const Ending> endings,
                const LatticeLimits& limits);

  WordLattice& lattice() { return lattice_; }
  void add_stays(WordLattice& lattice) const;

 private:
  using Queue = std::array<int32_t, 3>;

  // A path from the last cut to a token.
  struct Partial {
    int32_t origin;  // lattice state
    Queue queue;
    bool in_word;
    float slack;  // its cost over the token's best
    int32_t trace;
    uint32_t history;  // a hash of the best words that lead to its origin
  };
  struct Step {
    int32_t entry, previous;
  };
  using Range = std::pair<uint32_t, uint32_t>;
  // The paths that end at an entry's token, and those that begin there after its latest cut.
  struct Paths {
    Range open, fresh;
    int32_t cut_time = kNone;
  };

  void follow(int32_t entry, float room, size_t first);
  Range cut(int32_t entry, int32_t time, float token_cost);
  void keep_only(std::span<const int32_t> entries);
  int32_t add_state(int32_t time, double cost);

  const Graph& graph_;
  const Trellis& trellis_;
  const LatticeLimits limits_;
  std::vector<Paths> paths_;  // by entry
  std::vector<Partial> partials_, fresh_;
  std::vector<double> reached_;  // by lattice state: the cost of the best path to it
  WordLattice lattice_;
  std::vector<Step> steps_;
};

// Keeps one path, the best, for each word sequence within the beam. Arcs keep their times.
WordLattice disambiguate(WordLattice& lattice, const LatticeLimits& limits);

}  // namespace latticework
