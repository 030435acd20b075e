// Transducers as columns of arcs, which graphs/machine.py describes, and a table for sharing
// states.
#pragma once

#include <algorithm>
#include <bit>

#include "arrays.h"

namespace latticework {

struct Step {
  int32_t ilabel, olabel, target;
  float cost;

  bool operator==(const Step&) const = default;
};

// Numbers lists of steps, so that equal lists get one number.
class ListTable {
 public:
  size_t size() const { return offsets_.size() - 1; }
  std::span<const Step> operator[](size_t list) const {
    return {steps_.data() + offsets_[list], steps_.data() + offsets_[list + 1]};
  }

  int32_t number(std::span<const Step> list) {
    if (2 * size() >= slots_.size()) {
      require(steps_.size() < INT32_MAX / 4, "the graph is too large");
      slots_.assign(2 * slots_.size(), -1);
      for (size_t known = 0; known < size(); ++known) slot((*this)[known]) = known;
    }
    int32_t& found = slot(list);
    if (found < 0) {
      found = size();
      steps_.insert(steps_.end(), list.begin(), list.end());
      offsets_.push_back(steps_.size());
    }
    return found;
  }

 private:
  int32_t& slot(std::span<const Step> list) {
    uint64_t hash = 0;
    for (const Step& step : list)
      for (uint64_t half : std::bit_cast<std::array<uint64_t, 2>>(step))
        hash = (hash ^ half) * 0x9E3779B97F4A7C15, hash ^= hash >> 32;
    for (;; ++hash) {
      int32_t& found = slots_[hash & (slots_.size() - 1)];
      if (found < 0 || std::ranges::equal((*this)[found], list)) return found;
    }
  }

  std::vector<Step> steps_;
  std::vector<size_t> offsets_{0};
  std::vector<int32_t> slots_ = std::vector<int32_t>(64, -1);
};

struct ArcColumns {
  std::vector<int32_t> source, target, ilabel, olabel;
  std::vector<float> cost;

  void add(int32_t from, const Step& step) {
    source.push_back(from), target.push_back(step.target), cost.push_back(step.cost);
    ilabel.push_back(step.ilabel), olabel.push_back(step.olabel);
  }
  nb::tuple release() {
    return nb::make_tuple(to_numpy(std::move(source)), to_numpy(std::move(target)),
                          to_numpy(std::move(ilabel)), to_numpy(std::move(olabel)),
                          to_numpy(std::move(cost)));
  }
};

}  // namespace latticework
