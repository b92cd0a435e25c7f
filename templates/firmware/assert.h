/* Replaces the system header, so that a failed assertion is reported with its text and source location. */
#undef assert
#ifdef NDEBUG
#define assert(...) ((void)0)
#else
#ifdef __cplusplus
extern "C"
#endif
__attribute__((noreturn)) void safegen_assertion_failed(const char *condition, const char *file, int line);
#define assert(...) ((__VA_ARGS__) ? (void)0 : safegen_assertion_failed(#__VA_ARGS__, __FILE__, __LINE__))
#endif

#if !defined(static_assert) && !defined(__cplusplus)
#define static_assert _Static_assert
#endif
