module.exports = {
  transform: {
    'node_modules.(chowkidar-yoga|jose).+\\.js$': [
      'babel-jest',
      { presets: [['@babel/preset-env', { targets: { node: 'current' } }]] },
    ],
    '\\.[jt]sx?$': 'babel-jest',
  },
  transformIgnorePatterns: ['node_modules.(?!.*(chowkidar-yoga|jose))'],
}
