-- CreateTable
CREATE TABLE `TwoStepLogin` (
    `userId` INTEGER NOT NULL,
    `secret` VARCHAR(191) NOT NULL,
    `lastStep` INTEGER NOT NULL,

    PRIMARY KEY (`userId`)
) DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci;

-- CreateTable
CREATE TABLE `TwoStepRecoveryCode` (
    `userId` INTEGER NOT NULL,
    `hash` VARCHAR(191) NOT NULL,

    PRIMARY KEY (`userId`, `hash`)
) DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci;

-- AddForeignKey
ALTER TABLE `TwoStepLogin` ADD CONSTRAINT `TwoStepLogin_userId_fkey` FOREIGN KEY (`userId`) REFERENCES `User`(`id`) ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE `TwoStepRecoveryCode` ADD CONSTRAINT `TwoStepRecoveryCode_userId_fkey` FOREIGN KEY (`userId`) REFERENCES `TwoStepLogin`(`userId`) ON DELETE CASCADE ON UPDATE CASCADE;
