// What the search knows of a decoding graph that is expanded as it reaches each state.
#pragma once

#include "graph/graph.h"

namespace latticework {

// One search's graph. Its arrays never move, so a view of them stays valid as it grows.
class GrowingGraph {
 public:
  virtual ~GrowingGraph() = default;

  virtual Graph view() const = 0;
  // May forget the states, to make room for an utterance. No token may be in one.
  virtual void make_room() = 0;
  // Gives a state its arcs and its final cost, if it has none yet.
  virtual void expand(int32_t state) = 0;
};

}  // namespace latticework
