displayName: tokensignin credentials
type: middleware
import: tokensignin/credentials
summary: Keeps tokensignin's cookie and general token from the app.
testData: {}
