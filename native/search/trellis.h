// The trellis: the state-level lattice that the search records, which is also its traceback.
//
// A self-loop adds the same cost to every path in a state, so it is not recorded. A token's history
// is a linked list of entries, one for each arc by which its state was entered while the token was
// active, and the token holds the newest. Self-loop frames are recovered from the gaps between the
// entries' times. An entry thus stands both for one arc, and for all the paths in the list that it
// heads.
//
// Entries live in one array, in order of time, and refer only to lower indices. So pruning needs
// one backward sweep and one forward sweep, and no pointers.
//
// As in Kaldi, an extra cost is how much worse the best path through something is than the best
// path of all.
#pragma once

#include <algorithm>
#include <vector>

#include "graph/graph.h"

namespace latticework {

constexpr int32_t kNone = -1;

// One traversal of a graph arc other than a self-loop.
struct Entry {
  int32_t from;      // the newest entry of the token that took the arc
  int32_t earlier;   // the target token's entry before this one
  int32_t arc;       // kNone for entry 0, which is the graph's start
  int32_t time;      // the number of frames consumed before the arc
  float from_cost;   // the cost of the token that took the arc, relative to offsets[time]
  float cost_delta;  // the cost through this arc, minus the best through the earlier entries

  // What a path loses by taking this entry's arc, or by taking the best earlier entry, against the
  // better of the two. One of them is zero.
  float arc_extra_cost() const { return std::max(cost_delta, 0.0f); }
  float earlier_extra_cost() const { return std::max(-cost_delta, 0.0f); }
};

class Trellis {
 public:
  std::vector<double> offsets;  // by time: the total subtracted from the tokens' costs

  void clear();
  size_t size() const { return size_; }
  int32_t time() const { return offsets.size() - 1; }
  // Entries come after those that they refer to, and in order of time.
  const Entry& operator[](size_t index) const { return entries_[index]; }
  // Returns the array of entries, with room for `more` at its end. Call resize() after writing
  // them.
  Entry* reserve(size_t more);
  void resize(size_t size) { size_ = size; }

  // Lattice-beam pruning. Drops the entries that are on no path within `beam` of a best path to one
  // of `heads`, compacts the rest, and updates `heads` to the new indices.
  //
  // `head_extra_costs` has one value per head, or is empty for zeros. Entries before the time
  // `oldest` are left as they are. Each time before `recent` keeps at most `max_entries`, apart
  // from ties.
  void prune(std::span<int32_t> heads, std::span<const float> head_extra_costs, float beam,
             int32_t oldest, int32_t recent, size_t max_entries);
  // Each entry's extra cost. It is valid only after a prune() with `oldest` 0.
  std::span<const float> extra_costs() const { return {extra_costs_.data(), size_}; }

 private:
  void keep_best(std::span<const int32_t> indices, size_t count, size_t first);

  std::vector<Entry> entries_;
  size_t size_ = 0;
  std::vector<float> extra_costs_;
  std::vector<int32_t> survivors_, new_indices_;  // scratch space for prune()
};

}  // namespace latticework
