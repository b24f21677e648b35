export async function startTestPostgres(_project) {
  return () => {};
}
