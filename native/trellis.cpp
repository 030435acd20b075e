#include "trellis.h"

#include <algorithm>

namespace latticework {
namespace {

constexpr size_t kMaxSpareFrames = 64;

float link_excess(const Link& link, const Frame& frame, const std::vector<float>& excess) {
  return excess[link.target] + (link.cost - frame.tokens[link.target].cost);
}

void keep_best(std::vector<Link>& links, size_t count, const Frame& frame,
               const std::vector<float>& excess) {
  std::vector<float> values;
  for (const Link& link : links) values.push_back(link_excess(link, frame, excess));
  std::nth_element(values.begin(), values.begin() + count - 1, values.end());
  std::erase_if(links, [&, limit = values[count - 1]](const Link& link) {
    return link_excess(link, frame, excess) > limit;
  });
}

}  // namespace

Frame& Trellis::add_frame() {
  if (spare_.empty()) return frames.emplace_back();
  Frame& frame = frames.emplace_back(std::move(spare_.back()));
  spare_.pop_back();
  frame.tokens.clear(), frame.emitting.clear(), frame.epsilon.clear();
  return frame;
}

void Trellis::prune(std::vector<float> excess, float beam, size_t max_links, size_t skipped,
                    size_t oldest) {
  beam = std::min(beam, std::numeric_limits<float>::max());
  std::vector<float> earlier;
  for (size_t time = frames.size(); time-- > oldest;) {
    const Frame& frame = frames[time];
    const bool rewrite = time + skipped < frames.size();
    emitting_.clear(), epsilon_.clear();
    for (auto link = frame.epsilon.rbegin(); link != frame.epsilon.rend(); ++link) {
      float over = link_excess(*link, frame, excess);
      if (over > beam) continue;
      excess[link->source] = std::min(excess[link->source], over);
      epsilon_.push_back(*link);
    }
    earlier.assign(time ? frames[time - 1].tokens.size() : 0, kInfinity);
    if (rewrite) {
      for (const Link& link : frame.emitting)
        if (excess[link.target] <= beam && link_excess(link, frame, excess) <= beam)
          emitting_.push_back(link);
      if (emitting_.size() > max_links) keep_best(emitting_, max_links, frame, excess);
    }
    for (const Link& link : rewrite ? emitting_ : frame.emitting)
      earlier[link.source] = std::min(earlier[link.source], link_excess(link, frame, excess));

    if (rewrite) {
      for (float& over : excess) over = over <= beam ? over : kInfinity;
      compact(time, excess);
    }
    excess.swap(earlier);
  }
}

// Replaces a frame by its surviving tokens and the links in emitting_ and epsilon_.
void Trellis::compact(size_t time, const std::vector<float>& excess) {
  Frame& old = frames[time];
  Frame kept{{}, emitting_, {epsilon_.rbegin(), epsilon_.rend()}, {}, old.offset};
  renumbered_.assign(old.tokens.size(), -1);
  for (size_t token = 0; token < old.tokens.size(); ++token)
    if (excess[token] < kInfinity) {
      renumbered_[token] = kept.tokens.size();
      kept.tokens.push_back(old.tokens[token]);
      kept.excess.push_back(excess[token]);
    }
  for (Link& link : kept.emitting) link.target = renumbered_[link.target];
  for (Link& link : kept.epsilon)
    link.source = renumbered_[link.source], link.target = renumbered_[link.target];
  if (time + 1 < frames.size()) {
    auto& onward = frames[time + 1].emitting;
    for (Link& link : onward) link.source = renumbered_[link.source];
    std::erase_if(onward, [](const Link& link) { return link.source < 0; });
  }
  std::swap(old, kept);
  if (kept.excess.empty() && spare_.size() < kMaxSpareFrames) spare_.push_back(std::move(kept));
}

}  // namespace latticework
