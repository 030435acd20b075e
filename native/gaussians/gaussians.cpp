// Gaussian mixture (GMM) scoring for Python: validates a model's arrays, and lays frames out in
// blocks for the kernel of gaussian_kernel.cpp.
//
// There are three ways to score: dense() for given pdfs on all frames, as the first pass needs;
// pairs() for scattered (frame, pdf) pairs, as lattice rescoring needs; and on_demand() for forced
// alignment. Each fills a block with frames, and scores one pdf on all of them at once.
//
// With semi-tied or tied covariances, each pdf belongs to a class that has a feature transform.
// dense() and pairs() then visit the pdfs class by class, so that a frame is transformed once for
// each class.
#include <nanobind/stl/string.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "gaussians/frame_scores.h"
#include "gaussians/kernel_choice.h"
#include "lanes.h"

namespace latticework {
namespace {

constexpr size_t kTile = 16;  // pdfs whose scores dense() writes out together

// Pdf p is the mixture of the Gaussians from offsets[p] to offsets[p + 1]. gaussian_kernel.h
// describes the other arrays. Once it is set up, threads can share it.
class MixtureScorer {
 public:
  MixtureScorer(Array<int32_t> offsets, Array<float> constants, Array<float, 2> centres,
                Array<float, 2> factors, Array<int32_t> blocks, const std::string& form,
                const std::string& kernel)
      : offsets_(offsets),
        constants_(constants),
        centres_(centres),
        factors_(factors),
        blocks_(blocks) {
    static const std::string names[kForms] = {"diagonal", "dense", "low-rank", "sparse", "linear"};
    Form kind = Form(std::find(names, names + kForms, form) - names);
    size_t count = constants.size(), width = factors.shape(1);
    size_t dim = kind == kLinear ? width : centres.shape(1);
    require(dim >= 1 && dim <= kMaxDim, "features must have between 1 and 256 dimensions");
    require_indices(view(blocks), dim + 1, "a block is larger than the features");
    size_t covered = 0, entries = 0;
    for (size_t size : view(blocks)) covered += size, entries += size * (size + 1) / 2;
    bool fits = kind == kDense     ? covered == dim && width == entries
                : kind == kLowRank ? width >= dim && width % dim == 0
                                   : width == dim;
    require(kind < kForms && fits && centres.shape(0) == count && factors.shape(0) == count,
            "the Gaussians' arrays disagree in shape");
    require_offsets(view(offsets), 0, count, "mixture offsets do not cover the Gaussians");
    model_ = {constants.data(), centres.data(), factors.data(), int(dim), width, kind, {}, {}, {},
              blocks.data()};
    kernel_ = &kernel_named(kernel);
  }

  // Sets the off-diagonal entries of sparse precisions.
  void set_entries(Array<int32_t> starts, Array<uint8_t, 2> pairs, Array<float> values) {
    require(starts.size() == constants_.size() + 1 && pairs.shape(0) == values.size() &&
                pairs.shape(1) == 2,
            "the sparse entries disagree in shape");
    require_offsets(view(starts), 0, values.size(), "offsets do not cover the sparse entries");
    require(std::all_of(pairs.data(), pairs.data() + pairs.size(),
                        [&](int d) { return d < model_.dim; }),
            "a sparse entry is outside the matrix");
    starts_ = starts, pairs_ = pairs, values_ = values;
    model_.starts = starts.data(), model_.pairs = pairs.data(), model_.values = values.data();
  }

  // Sets a feature transform [classes, dim, dim] for each class, and each pdf's class.
  void set_transforms(Array<float, 3> transforms, Array<int32_t> classes) {
    require(transforms.shape(1) == size_t(model_.dim) &&
                transforms.shape(2) == size_t(model_.dim) && classes.size() + 1 == offsets_.size(),
            "the transforms disagree in shape");
    require_indices(view(classes), transforms.shape(0), "a class has no transform");
    transforms_ = transforms, classes_ = classes;
  }

  // Returns the log-likelihoods [frames, pdfs] of the given pdfs.
  nb::object dense(Array<float, 2> features, Array<int32_t> pdfs) const {
    check(features, view(pdfs));
    size_t frames = features.shape(0), columns = pdfs.size();
    auto scores = without_gil([&] {
      std::vector<float> result(frames * columns);
      std::vector<size_t> order = by_class(columns, [&](size_t column) { return pdfs(column); });
      Block block(model_.dim), transformed(model_.dim);
      for (size_t first = 0; first < frames; first += width()) {
        int count = std::min(width(), frames - first), current = -1;
        for (int lane = 0; lane < count; ++lane) load(block, lane, features.data(), first + lane);
        // A few columns at a time, so that the results are written along their rows.
        for (size_t done = 0; done < columns; done += kTile) {
          const std::span tile_columns(&order[done], std::min(kTile, columns - done));
          alignas(64) float tile[kTile][kMaxBlock];
          for (size_t i = 0; i < tile_columns.size(); ++i) {
            const int32_t pdf = pdfs(tile_columns[i]);
            if (class_of(pdf) != current) transform(current = class_of(pdf), block, transformed);
            kernel_->score(model_, offsets_(pdf), offsets_(pdf + 1),
                           (current < 0 ? block : transformed).features, count, tile[i]);
          }
          int lane = 0;
          if (tile_columns.size() == kTile && !classes_.is_valid())
            for (; lane + 4 <= count; lane += 4)
              for (size_t i = 0; i < kTile; i += 4)
                transpose(&tile[i][lane], kMaxBlock, &result[(first + lane) * columns + done + i],
                          columns);
          for (; lane < count; ++lane) {
            float* row = &result[(first + lane) * columns];
            for (size_t i = 0; i < tile_columns.size(); ++i) row[tile_columns[i]] = tile[i][lane];
          }
        }
      }
      return result;
    });
    return to_numpy(std::move(scores), {frames, columns});
  }

  // Returns the log-likelihood of each (frames[i], pdfs[i]).
  nb::object pairs(Array<float, 2> features, Array<int32_t> frames, Array<int32_t> pdfs) const {
    check(features, view(pdfs));
    require(frames.size() == pdfs.size(), "frames and pdfs differ in length");
    require_indices(view(frames), features.shape(0), "a frame is outside the features");
    return to_numpy(without_gil([&] {
      // A counting sort by pdf, so that each pdf's frames fill whole blocks.
      std::vector<size_t> starts(offsets_.size()), order(pdfs.size());
      for (int32_t pdf : view(pdfs)) ++starts[pdf];
      std::partial_sum(starts.begin(), starts.end(), starts.begin());
      for (size_t i = pdfs.size(); i-- > 0;) order[--starts[pdfs(i)]] = i;

      std::vector<float> result(pdfs.size());
      Block block(model_.dim);
      TransformedFrames transformed(classes_.is_valid() ? features.shape(0) : 0, model_.dim);
      std::vector<size_t> visits = by_class(starts.size() - 1, [](size_t pdf) { return pdf; });
      for (size_t at = 0, class_end = 0; at < visits.size(); ++at) {
        size_t pdf = visits[at];
        int pdf_class = class_of(pdf);
        // At the first pdf of a class, transform all the frames that the class needs.
        if (pdf_class >= 0 && at == class_end) {
          for (; class_end < visits.size() && class_of(visits[class_end]) == pdf_class; ++class_end)
            for (size_t i = starts[visits[class_end]]; i < starts[visits[class_end] + 1]; ++i)
              transformed.request(frames(order[i]), pdf_class);
          transform_pending(transformed, pdf_class, features.data(), block);
        }
        const float* rows = pdf_class < 0 ? features.data() : transformed.rows.data();
        for (size_t first = starts[pdf]; first < starts[pdf + 1]; first += width()) {
          int count = std::min(width(), starts[pdf + 1] - first);
          for (int lane = 0; lane < count; ++lane)
            load(block, lane, rows, frames(order[first + lane]));
          score(block, count, pdf);
          for (int lane = 0; lane < count; ++lane) result[order[first + lane]] = block.scores[lane];
        }
      }
      return result;
    }));
  }

  FrameScores* on_demand(Array<float, 2> features) const {
    check(features, {});
    return new OnDemand(*this, features);
  }

 private:
  // Frames transposed to [dim][width()], one in each lane, and one pdf's scores for them.
  struct Block {
    explicit Block(int dim) { std::fill_n(features, dim * kMaxBlock, 0.0f); }
    alignas(64) float features[kMaxDim * kMaxBlock];
    alignas(64) float scores[kMaxBlock];
  };

  // Scores pdfs lazily, on blocks of kOnDemandFrames.
  class OnDemand : public FrameScores {
   public:
    OnDemand(const MixtureScorer& scorer, Array<float, 2> features)
        : scorer_(scorer), features_(features), block_(scorer.model_.dim), transformed_(0) {
      frames = features.shape(0), pdfs = scorer.offsets_.size() - 1;
      width_ = kOnDemandFrames;
      loaded_.assign(pdfs, 0), scores_.reset(new float[pdfs * width_]);
    }

   private:
    void load(size_t frame) override {
      if (frame < first_) loaded_.assign(pdfs, 0);
      first_ = frame, end_ = std::min(frames, frame + width_), class_ = -1;
      for (; frame < end_; ++frame) scorer_.load(block_, frame - first_, features_.data(), frame);
    }
    void score(size_t pdf) override {
      const int pdf_class = scorer_.class_of(pdf);
      if (pdf_class != class_) scorer_.transform(class_ = pdf_class, block_, transformed_);
      Block& scored = pdf_class < 0 ? block_ : transformed_;
      scorer_.score(scored, end_ - first_, pdf);
      std::copy_n(scored.scores, width_, &scores_[pdf * width_]);
    }

    static constexpr size_t kOnDemandFrames = 16;
    const MixtureScorer& scorer_;
    Array<float, 2> features_;
    Block block_, transformed_;
    int class_ = -1;
  };

  // The frames that one class needs, each transformed once however many of its pdfs score it.
  // `classes` holds the last class that requested each frame.
  struct TransformedFrames {
    TransformedFrames(size_t frames, int dim) : rows(frames * dim), classes(frames, -1) {}
    void request(int frame, int pdf_class) {
      if (std::exchange(classes[frame], pdf_class) != pdf_class) pending.push_back(frame);
    }
    std::vector<float> rows;
    std::vector<int> classes, pending;
  };

  // Transforms the pending frames into `transformed.rows`, using `block` as scratch space.
  void transform_pending(TransformedFrames& transformed, int pdf_class, const float* features,
                         Block& block) const {
    if (transformed.pending.empty()) return;
    Block out(0);
    for (size_t first = 0, dim = model_.dim; first < transformed.pending.size(); first += width()) {
      int count = std::min(width(), transformed.pending.size() - first);
      for (int lane = 0; lane < count; ++lane)
        load(block, lane, features, transformed.pending[first + lane]);
      transform(pdf_class, block, out);
      for (int lane = 0; lane < count; ++lane)
        for (size_t d = 0, stride = width(); d < dim; ++d)
          transformed.rows[transformed.pending[first + lane] * dim + d] =
              out.features[d * stride + lane];
    }
    transformed.pending.clear();
  }

  // Returns a pdf's transform class, or -1 if the model has no transforms.
  int class_of(size_t pdf) const { return classes_.is_valid() ? classes_(pdf) : -1; }

  // Returns 0 to count - 1, stably sorted by the class of pdf_of(i).
  template <class PdfOf>
  std::vector<size_t> by_class(size_t count, PdfOf pdf_of) const {
    std::vector<size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    if (classes_.is_valid())
      std::ranges::stable_sort(order, {}, [&](size_t i) { return class_of(pdf_of(i)); });
    return order;
  }

  void transform(size_t pdf_class, const Block& block, Block& out) const {
    const float* matrix = transforms_.data() + pdf_class * model_.dim * model_.dim;
    kernel_->transform(matrix, model_.dim, block.features, out.features);
  }

  // The number of frames in a block.
  size_t width() const { return kernel_->lanes * kBlockVectors; }

  void check(const Array<float, 2>& features, std::span<const int32_t> pdfs) const {
    require(features.shape(1) == size_t(model_.dim), "features and model differ in dimension");
    require_indices(pdfs, offsets_.size() - 1, "a pdf is outside the model");
    require(model_.form != kSparse || starts_.is_valid(), "a sparse model needs its entries");
  }

  // Copies one frame into a lane of the block.
  void load(Block& block, int lane, const float* features, size_t frame) const {
    const float* row = features + frame * model_.dim;
    for (size_t d = 0, stride = width(); d < size_t(model_.dim); ++d)
      block.features[d * stride + lane] = row[d];
  }

  void score(Block& block, int frames, size_t pdf) const {
    kernel_->score(model_, offsets_(pdf), offsets_(pdf + 1), block.features, frames, block.scores);
  }

  Array<int32_t> offsets_, starts_, classes_;
  Array<float> constants_, values_;
  Array<uint8_t, 2> pairs_;
  Array<float, 3> transforms_;
  Array<float, 2> centres_, factors_;
  Array<int32_t> blocks_;
  Gaussians model_;
  const Kernel* kernel_ = nullptr;
};

}  // namespace

void bind_gaussians(nb::module_& module) {
  nb::class_<FrameScores>(module, "FrameScores");
  nb::class_<MixtureScorer>(module, "MixtureScorer")
      .def(nb::init<Array<int32_t>, Array<float>, Array<float, 2>, Array<float, 2>, Array<int32_t>,
                    const std::string&, const std::string&>())
      .def("set_entries", &MixtureScorer::set_entries)
      .def("set_transforms", &MixtureScorer::set_transforms)
      .def("on_demand", &MixtureScorer::on_demand, nb::keep_alive<0, 1>())
      .def("dense", &MixtureScorer::dense)
      .def("pairs", &MixtureScorer::pairs);
}

}  // namespace latticework
