// The state-level lattice that the search leaves behind it.
//
// Staying in a state costs all the paths there alike, so it leaves no record. A token's past is the
// list of the ways in which its state was entered, and the token holds the newest of them.
#pragma once

#include <algorithm>
#include <vector>

#include "graph/graph.h"

namespace latticework {

constexpr int32_t kNone = -1;

struct Entry {
  int32_t from;     // the newest entry of the token that took the arc
  int32_t earlier;  // the target token's entry before this one
  int32_t arc;      // kNone for entry 0, which is the graph's start
  int32_t time;     // the frames before the arc
  float departure;  // the cost of the token that took the arc, less the offset of that time
  float lag;        // the cost through this entry, less that through the earlier ones

  float own_excess() const { return std::max(lag, 0.0f); }
  float earlier_excess() const { return std::max(-lag, 0.0f); }
};

class Trellis {
 public:
  std::vector<double> offsets;  // by time: what has been taken off the tokens' costs

  void clear();
  size_t size() const { return size_; }
  int32_t time() const { return offsets.size() - 1; }
  // Entries come after those that they refer to, and in order of time.
  const Entry& operator[](size_t index) const { return entries_[index]; }
  // All the entries, with room for `more`. `resize` then says how many are in use.
  Entry* reserve(size_t more);
  void resize(size_t size) { size_ = size; }

  // Drops what is on no path within `beam` of a best path to one of `heads`, and renumbers those.
  // `behind` is each head's own excess, or empty. Leaves the entries before the time `oldest`.
  // Before the time `settled`, one time keeps at most `max_entries`, apart from ties.
  void prune(std::span<int32_t> heads, std::span<const float> behind, float beam, int32_t oldest,
             int32_t settled, size_t max_entries);
  // After pruning all: the cost of the best path through each entry's token, over the best of all.
  std::span<const float> excess() const { return {excess_.data(), size_}; }

 private:
  void keep_best(std::span<const int32_t> some, size_t count, size_t first);

  std::vector<Entry> entries_;
  size_t size_ = 0;
  std::vector<float> excess_;
  std::vector<int32_t> kept_, numbers_;
};

}  // namespace latticework
