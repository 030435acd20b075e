// The state-level lattice that the search leaves behind it.
#pragma once

#include <vector>

#include "graph.h"

namespace latticework {

struct Token {
  int32_t state;
  float cost;  // of the best path here, less the offsets of the frames so far
};

struct Link {
  int32_t source, target;  // tokens; an emitting link's source is in the frame before
  int32_t arc;
  float cost;  // of the best path that reaches the target through this link
};

struct Frame {
  std::vector<Token> tokens;
  std::vector<Link> emitting, epsilon;  // epsilon links are in topological order
  std::vector<float> excess;  // by token, after pruning: its best path's cost over the best of all
  float offset = 0;           // subtracted from every cost on entering this frame
};

class Trellis {
 public:
  // Frame 0 precedes the audio, and its token 0 is the graph's start.
  std::vector<Frame> frames;

  Frame& add_frame();

  // Drops the links on no path within `beam` of a best path to a token of the last frame, whose
  // own excess is given. Leaves the newest `skipped` frames and all before `oldest` as they are.
  // A frame keeps at most `max_links` emitting links, apart from ties.
  void prune(std::vector<float> excess, float beam, size_t max_links, size_t skipped,
             size_t oldest);

 private:
  void compact(size_t time, const std::vector<float>& excess);

  std::vector<Frame> spare_;  // large buffers, reused so that the search does not allocate
  std::vector<Link> emitting_, epsilon_;
  std::vector<int32_t> renumbered_;
};

}  // namespace latticework
