#include "objective/linear_model.hpp"

#include "messages/message.hpp"

namespace shardfit {

Vector parameters_of(const Model& model, Index outputs, bool with_intercept) {
  if (std::ssize(model.intercepts) != outputs ||
      std::ssize(model.coefficients) != outputs * model.columns) {
    throw refusal("the model has {} coefficients and {} intercepts, but this loss needs {} and {}",
                  model.coefficients.size(), model.intercepts.size(), outputs * model.columns,
                  outputs);
  }
  Vector w((model.columns + 1) * outputs);
  for (Index k = 0; k < outputs; ++k) {
    double* end = std::copy_n(model.coefficients.data() + k * model.columns, model.columns,
                              w.data() + k * (model.columns + 1));
    *end = with_intercept ? model.intercepts[k] : 0;
  }
  return w;
}

void store_parameters(const Vector& w, Model& model) {
  const Index stride = model.columns + 1;
  model.coefficients.clear();
  model.intercepts.clear();
  model.coefficients.reserve(w.size());
  for (const double* first = w.data(); first < w.data() + w.size(); first += stride) {
    model.coefficients.insert(model.coefficients.end(), first, first + model.columns);
    model.intercepts.push_back(first[model.columns]);
  }
}

void archive_parameters(Archive& archive, const Communicator& communicator, const ColumnMap& map,
                        const std::string& name, Vector& w) {
  if (map.is_identity()) return archive.vector(name, w);
  Vector by_feature = communicator.is_root() ? map.parameters_by_feature(w) : Vector();
  archive.vector(name, by_feature, Placement::root);
  if (!archive.loading()) return;
  w = map.parameters_by_column(by_feature);
  communicator.broadcast_resized(w);
}

}  // namespace shardfit
