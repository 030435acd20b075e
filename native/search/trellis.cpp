// Storage and lattice-beam pruning of the trellis, which trellis.h describes.
#include "search/trellis.h"

#include <algorithm>

#include "check.h"
#include "lanes.h"

namespace latticework {
namespace {

constexpr size_t kMaxIdleEntries = 500'000;  // a larger buffer is freed between utterances
// Growing by copies would leave holes in the heap. Address space costs nothing until it is used.
constexpr size_t kReservedEntries = 1'500'000;

}  // namespace

void Trellis::clear() {
  if (entries_.size() > kMaxIdleEntries) *this = {};
  offsets.assign(1, 0), size_ = 0;
}

Entry* Trellis::reserve(size_t more) {
  if (entries_.size() < size_ + more) {
    require(size_ + more < INT32_MAX / 2, "the beams keep too many paths");
    entries_.reserve(kReservedEntries), entries_.resize(size_ + more + 4096);
  }
  return entries_.data();
}

void Trellis::prune(std::span<int32_t> heads, std::span<const float> head_extra_costs, float beam,
                    int32_t oldest, int32_t recent, size_t max_entries) {
  const std::span entries(entries_.data(), size_);
  const int32_t first =
      std::ranges::lower_bound(entries, oldest, {}, &Entry::time) - entries.begin();
  // Backward sweep: propagate extra costs from the heads, and list the entries within the beam.
  extra_costs_.assign(size_ - first, kInfinity);
  auto relax = [&](int32_t index, float extra_cost) {
    if (index >= first)
      extra_costs_[index - first] = std::min(extra_costs_[index - first], extra_cost);
  };
  for (size_t i = 0; i < heads.size(); ++i)
    relax(heads[i], head_extra_costs.empty() ? 0 : head_extra_costs[i]);
  survivors_.clear();
  for (int32_t index = size_; index-- > first;) {
    // Most entries are outside the beam, so test 16 at a time and jump to the last that is inside.
    if (index - first >= 15) {
      const float* window = &extra_costs_[index - first - 15];
      auto within = [&](int at) { return bits(four(window + at) <= beam) << at; };
      const uint32_t mask = within(0) | within(4) | within(8) | within(12);
      index -= mask ? std::countl_zero(mask << 16) : 15;
      __builtin_prefetch(&entries[std::max(index - 64, 0)]);
    }
    if (const float extra_cost = extra_costs_[index - first]; extra_cost <= beam) {
      const Entry& entry = entries[index];
      relax(entry.from, extra_cost + entry.arc_extra_cost());
      relax(entry.earlier, extra_cost + entry.earlier_extra_cost());
      survivors_.push_back(index);
    }
  }
  std::ranges::reverse(survivors_);

  // Histogram pruning of each time that has too many entries.
  for (auto begin = survivors_.begin(), end = begin; begin != survivors_.end(); begin = end) {
    const int32_t time = entries[*begin].time;
    if (time >= recent) break;
    while (end != survivors_.end() && entries[*end].time == time) ++end;
    if (size_t(end - begin) > max_entries) keep_best({begin, end}, max_entries, first);
  }

  // Forward sweep: compact and renumber. An entry whose arc is outside the beam is unlinked, and
  // references to it pass to its earlier entry.
  new_indices_.assign(size_ - first, kNone);
  auto renumbered = [&](int32_t index) {
    return index < first ? index : new_indices_[index - first];
  };
  size_ = first;
  for (int32_t index : survivors_) {
    Entry entry = entries[index];
    const float extra_cost = extra_costs_[index - first];
    if (extra_cost > beam) continue;
    entry.from = renumbered(entry.from);
    entry.earlier =
        extra_cost + entry.earlier_extra_cost() > beam ? kNone : renumbered(entry.earlier);
    if (extra_cost + entry.arc_extra_cost() > beam) {
      new_indices_[index - first] = entry.earlier;
    } else {
      new_indices_[index - first] = size_, extra_costs_[size_ - first] = extra_cost;
      entries[size_++] = entry;
    }
  }
  for (int32_t& head : heads) head = renumbered(head);
}

// Gives an infinite extra cost to all but the best `count` of these entries, apart from ties.
void Trellis::keep_best(std::span<const int32_t> indices, size_t count, size_t first) {
  std::vector<float> values;
  for (int32_t index : indices) values.push_back(extra_costs_[index - first]);
  std::nth_element(values.begin(), values.begin() + count - 1, values.end());
  for (int32_t index : indices)
    if (extra_costs_[index - first] > values[count - 1]) extra_costs_[index - first] = kInfinity;
}

}  // namespace latticework
