// What the graph builders share: arcs as the parallel arrays of graphs/fst/array_fst.py, and a hash
// table that finds equal states.
#pragma once

#include <algorithm>
#include <bit>

#include "arrays.h"

namespace latticework {

// An arc without its source state.
struct OutArc {
  int32_t ilabel, olabel, target;
  float cost;

  bool operator==(const OutArc&) const = default;
};

// Interns lists of arcs: equal lists get the same number, counted from 0. The lists are stored end
// to end, and found by open addressing in a table that is at most half full.
class ListTable {
 public:
  size_t size() const { return offsets_.size() - 1; }
  std::span<const OutArc> operator[](size_t list) const {
    return {arcs_.data() + offsets_[list], arcs_.data() + offsets_[list + 1]};
  }

  // Returns the list's number, adding it if it is new. That invalidates spans from operator[].
  int32_t number(std::span<const OutArc> list) {
    if (2 * size() >= slots_.size()) {
      require(arcs_.size() < INT32_MAX / 4, "the graph is too large");
      slots_.assign(2 * slots_.size(), -1);
      for (size_t index = 0; index < size(); ++index) slot((*this)[index]) = index;
    }
    int32_t& id = slot(list);
    if (id < 0) {
      id = size();
      arcs_.insert(arcs_.end(), list.begin(), list.end());
      offsets_.push_back(arcs_.size());
    }
    return id;
  }

 private:
  // Returns the slot that holds the list's number, or the empty one (-1) where it belongs.
  int32_t& slot(std::span<const OutArc> list) {
    uint64_t hash = 0;
    for (const OutArc& arc : list)
      for (uint64_t half : std::bit_cast<std::array<uint64_t, 2>>(arc))
        hash = (hash ^ half) * 0x9E3779B97F4A7C15, hash ^= hash >> 32;
    for (;; ++hash) {
      int32_t& id = slots_[hash & (slots_.size() - 1)];
      if (id < 0 || std::ranges::equal((*this)[id], list)) return id;
    }
  }

  std::vector<OutArc> arcs_;
  std::vector<size_t> offsets_{0};
  std::vector<int32_t> slots_ = std::vector<int32_t>(64, -1);
};

// An FST's arcs as parallel arrays.
struct ArcColumns {
  std::vector<int32_t> source, target, ilabel, olabel;
  std::vector<float> cost;

  void add(int32_t from, const OutArc& arc) {
    source.push_back(from), target.push_back(arc.target), cost.push_back(arc.cost);
    ilabel.push_back(arc.ilabel), olabel.push_back(arc.olabel);
  }
  // Moves the arrays to NumPy. Needs the GIL.
  nb::tuple release() {
    return nb::make_tuple(to_numpy(std::move(source)), to_numpy(std::move(target)),
                          to_numpy(std::move(ilabel)), to_numpy(std::move(olabel)),
                          to_numpy(std::move(cost)));
  }
};

}  // namespace latticework
