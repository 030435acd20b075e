// Log-likelihoods on demand, for a search that needs few of the pdfs at any time. It is the
// counterpart of Kaldi's DecodableInterface.
#pragma once

#include <memory>

#include "arrays.h"

namespace latticework {

// A cache for one block of consecutive frames. A pdf is scored when it is first asked for, on all
// of the block's frames at once.
class FrameScores {
 public:
  virtual ~FrameScores() = default;
  // Selects the frame that operator() scores. Visiting frames in order makes the best use of the
  // cache.
  void move_to(size_t frame) {
    if (frame < first_ || frame >= end_) load(frame);
    lane_ = frame - first_;
  }
  float operator()(size_t pdf) {
    if (loaded_[pdf] != end_) score(pdf), loaded_[pdf] = end_;
    return scores_[pdf * width_ + lane_];
  }

  size_t frames = 0, pdfs = 0;

 protected:
  // Starts a block [first_, end_) at this frame.
  virtual void load(size_t frame) = 0;
  // Fills in one pdf's row of `scores_`, which is [pdfs, width_].
  virtual void score(size_t pdf) = 0;

  size_t first_ = 0, end_ = 0, lane_ = 0, width_ = 0;
  std::vector<size_t> loaded_;  // by pdf: the end of the block that its scores are for
  std::unique_ptr<float[]> scores_;
};

}  // namespace latticework
