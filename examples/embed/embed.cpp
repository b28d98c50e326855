// embed COLUMNS ROWS OUTPUT [OPTION VALUE]... < FRAMES
// Reconstructs float32 frames as they arrive on standard input, which stands in for a detector.
#include <conestream/reconstructor.hpp>
#include <iostream>

int main(int argc, char** argv) try {
  if (argc < 4 || argc % 2 != 0) throw conestream::InputError("Give COLUMNS ROWS OUTPUT [OPTION VALUE]...");
  conestream::ScanSetup setup{.columns = std::stoi(argv[1]), .rows = std::stoi(argv[2])};
  for (int index = 4; index < argc; index += 2) setup.options[argv[index]] = argv[index + 1];

  conestream::Reconstructor reconstructor(setup);
  std::vector<float> frame(static_cast<std::size_t>(setup.columns) * setup.rows);
  for (int view = 0; view < reconstructor.views(); ++view) {
    if (!std::cin.read(reinterpret_cast<char*>(frame.data()), frame.size() * sizeof(float))) break;
    reconstructor.push(view, frame);
  }
  reconstructor.finish();
  reconstructor.save(argv[3]);
  for (const conestream::ScanMessage& message : reconstructor.messages()) std::cerr << message.text << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
