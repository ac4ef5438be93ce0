export default {
  serverExternalPackages: [],
  agentRules: false,
  // Next.js would ask the npm registry for newer versions.
  experimental: { agentUpgrade: false },
}
