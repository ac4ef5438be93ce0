export default function Account() {
  return <main>Your account</main>
}
