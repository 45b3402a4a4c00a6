// Streams one lead through quality.stream.onnx, and prints the verdict. See docs/apps.md.
#include <onnxruntime_c_api.h>
#include <stdio.h>
#include <stdlib.h>

enum { SAMPLES, STATE, N_INPUTS };
enum { NEXT_STATE, USABLE, NEEDS_REVIEW, VERDICT, N_OUTPUTS };
static const char *const INPUTS[] = {"samples", "state"};
static const char *const OUTPUTS[] = {"next_state", "usable", "needs_review", "verdict"};
static const OrtApi *ort;

static void fail(const char *message) {
  fprintf(stderr, "Error: %s\n", message);
  exit(2);
}
static void check(OrtStatus *status) { if (status) fail(ort->GetErrorMessage(status)); }

// The tensor's values, and their number.
static float *values_of(OrtValue *tensor, size_t *count) {
  OrtTensorTypeAndShapeInfo *shape;
  void *values;
  check(ort->GetTensorTypeAndShape(tensor, &shape));
  check(ort->GetTensorShapeElementCount(shape, count));
  ort->ReleaseTensorTypeAndShapeInfo(shape);
  check(ort->GetTensorMutableData(tensor, &values));
  return values;
}

// One row of zeros, as wide as the model says that this input is.
static OrtValue *zeros_for(OrtSession *session, size_t input) {
  OrtTypeInfo *type;
  const OrtTensorTypeAndShapeInfo *info;
  OrtAllocator *allocator;
  OrtValue *tensor;
  int64_t shape[2] = {0, 0};
  check(ort->SessionGetInputTypeInfo(session, input, &type));
  check(ort->CastTypeInfoToTensorInfo(type, &info));
  if (info) check(ort->GetDimensions(info, shape, 2));
  ort->ReleaseTypeInfo(type);
  if (shape[1] < 1) fail("This is no streaming model. Name a quality.stream.onnx.");
  shape[0] = 1;
  check(ort->GetAllocatorWithDefaultOptions(&allocator));
  check(ort->CreateTensorAsOrtValue(allocator, shape, 2, ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT, &tensor));
  size_t count;
  for (float *values = values_of(tensor, &count); count;) values[--count] = 0;
  return tensor;
}

// False at the end of the file. Samples that do not fill a step are left out.
static int read_step(FILE *file, OrtValue *tensor) {
  size_t count, n_read = 0;
  float *samples = values_of(tensor, &count);
  while (n_read < count && fscanf(file, "%f", &samples[n_read]) == 1) n_read++;
  if (n_read < count && !feof(file)) fail("Cannot read a sample. Give one number, or nan, on each line.");
  return n_read == count;
}

int main(int argc, char **argv) {
  if (argc != 3) fail("Usage: stream quality.stream.onnx samples.txt");
  FILE *file = fopen(argv[2], "r");
  if (!file) fail("Cannot open the file of samples. Check its path.");
  if (!(ort = OrtGetApiBase()->GetApi(ORT_API_VERSION))) fail("ONNX Runtime is older than its header.");
  OrtEnv *env;
  OrtSessionOptions *options;
  OrtSession *session;
  check(ort->CreateEnv(ORT_LOGGING_LEVEL_ERROR, "ecgml", &env));
  check(ort->CreateSessionOptions(&options));
  check(ort->SetIntraOpNumThreads(options, 1));
  check(ort->CreateSession(env, argv[1], options, &session));

  OrtValue *in[N_INPUTS];
  for (int i = 0; i < N_INPUTS; i++) in[i] = zeros_for(session, i);
  int n_steps = 0, usable = 0, needs_review = 0;
  while (read_step(file, in[SAMPLES])) {
    OrtValue *out[N_OUTPUTS] = {NULL};
    check(ort->Run(session, NULL, INPUTS, (const OrtValue *const *)in, N_INPUTS, OUTPUTS, N_OUTPUTS, out));
    size_t count;
    usable = *values_of(out[USABLE], &count) > 0;
    needs_review = *values_of(out[NEEDS_REVIEW], &count) > 0;
    const float *verdict = values_of(out[VERDICT], &count);  // quality.stream.json names its columns
    printf("step %d: usable %d, needs_review %d, verdict", ++n_steps, usable, needs_review);
    for (size_t i = 0; i < count; i++) printf(" %g", verdict[i]);
    putchar('\n');
    ort->ReleaseValue(in[STATE]);
    in[STATE] = out[NEXT_STATE];
    for (int i = USABLE; i < N_OUTPUTS; i++) ort->ReleaseValue(out[i]);
  }
  if (!n_steps) fail("The file holds less than one step of samples.");
  printf("%s%s\n", usable ? "Usable" : "Not usable", needs_review ? "; needs review by a doctor" : "");

  for (int i = 0; i < N_INPUTS; i++) ort->ReleaseValue(in[i]);
  ort->ReleaseSession(session);
  ort->ReleaseSessionOptions(options);
  ort->ReleaseEnv(env);
  return fclose(file);
}
