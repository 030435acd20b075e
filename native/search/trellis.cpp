#include "search/trellis.h"

#include <algorithm>

#include "check.h"
#include "lanes.h"

namespace latticework {
namespace {

constexpr size_t kKeptEntries = 500'000;  // a larger buffer is freed between utterances
// Growing by copies would leave holes in the heap. Address space costs nothing until it is used.
constexpr size_t kReservedEntries = 1'500'000;

}  // namespace

void Trellis::clear() {
  if (entries_.size() > kKeptEntries) *this = {};
  offsets.assign(1, 0), size_ = 0;
}

Entry* Trellis::reserve(size_t more) {
  if (entries_.size() < size_ + more) {
    require(size_ + more < INT32_MAX / 2, "the beams keep too many paths");
    entries_.reserve(kReservedEntries), entries_.resize(size_ + more + 4096);
  }
  return entries_.data();
}

void Trellis::prune(std::span<int32_t> heads, std::span<const float> behind, float beam,
                    int32_t oldest, int32_t settled, size_t max_entries) {
  const std::span all(entries_.data(), size_);
  const int32_t first = std::ranges::lower_bound(all, oldest, {}, &Entry::time) - all.begin();
  excess_.assign(size_ - first, kInfinity);
  auto reach = [&](int32_t index, float excess) {
    if (index >= first) excess_[index - first] = std::min(excess_[index - first], excess);
  };
  for (size_t i = 0; i < heads.size(); ++i) reach(heads[i], behind.empty() ? 0 : behind[i]);
  kept_.clear();
  for (int32_t index = size_; index-- > first;) {
    // Most entries are out of reach, so they are passed over by the dozen.
    if (index - first >= 15) {
      const float* some = &excess_[index - first - 15];
      auto within = [&](int at) { return bits(four(some + at) <= beam) << at; };
      const uint32_t found = within(0) | within(4) | within(8) | within(12);
      index -= found ? std::countl_zero(found << 16) : 15;
      __builtin_prefetch(&all[std::max(index - 64, 0)]);
    }
    if (const float excess = excess_[index - first]; excess <= beam) {
      const Entry& entry = all[index];
      reach(entry.from, excess + entry.own_excess());
      reach(entry.earlier, excess + entry.earlier_excess());
      kept_.push_back(index);
    }
  }
  std::ranges::reverse(kept_);

  for (auto begin = kept_.begin(), end = begin; begin != kept_.end(); begin = end) {
    const int32_t time = all[*begin].time;
    if (time >= settled) break;
    while (end != kept_.end() && all[*end].time == time) ++end;
    if (size_t(end - begin) > max_entries) keep_best({begin, end}, max_entries, first);
  }

  numbers_.assign(size_ - first, kNone);
  auto renumbered = [&](int32_t index) { return index < first ? index : numbers_[index - first]; };
  size_ = first;
  for (int32_t index : kept_) {
    Entry entry = all[index];
    const float excess = excess_[index - first];
    if (excess > beam) continue;
    entry.from = renumbered(entry.from);
    entry.earlier = excess + entry.earlier_excess() > beam ? kNone : renumbered(entry.earlier);
    if (excess + entry.own_excess() > beam) {
      numbers_[index - first] = entry.earlier;
    } else {
      numbers_[index - first] = size_, excess_[size_ - first] = excess;
      all[size_++] = entry;
    }
  }
  for (int32_t& head : heads) head = renumbered(head);
}

void Trellis::keep_best(std::span<const int32_t> some, size_t count, size_t first) {
  std::vector<float> values;
  for (int32_t index : some) values.push_back(excess_[index - first]);
  std::nth_element(values.begin(), values.begin() + count - 1, values.end());
  for (int32_t index : some)
    if (excess_[index - first] > values[count - 1]) excess_[index - first] = kInfinity;
}

}  // namespace latticework
