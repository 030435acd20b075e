// From the search's trellis to a lattice with one arc a word.
#pragma once

#include <array>

#include "trellis.h"

namespace latticework {

struct WordArc {
  int32_t source, target, word;
  float acoustic, graph;  // unscaled
  int32_t trace;          // where WordAlignment finds the arc's HMM states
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

// Cuts a pruned trellis at word boundaries, keeping the best path of each word between two cuts.
//
// In an optimised graph a word's label may come anywhere from the last phone of the word before it
// to its own last phone. Labels therefore wait in a queue until the word that they name has ended.
class WordAlignment {
 public:
  WordAlignment(const Graph& graph, const Trellis& trellis, bool reached_final,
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
    float acoustic, graph;
    int32_t trace;
  };
  struct Step {
    int32_t label, previous;
  };
  // The paths that end at a token, and those that begin there after a cut.
  struct Paths {
    std::vector<Partial> open, fresh;
  };

  void follow(const Link& link, const Frame& frame, float source_cost, Paths& from, Paths& to,
              int32_t source_time);
  void cut(Paths& paths, int32_t time);
  int32_t add_state(int32_t time);

  const Graph& graph_;
  const LatticeLimits limits_;
  WordLattice lattice_;
  std::vector<Step> steps_;
};

// Keeps one path, the best, for each word sequence within the beam. Arcs keep their times.
WordLattice disambiguate(WordLattice& lattice, const LatticeLimits& limits);

}  // namespace latticework
